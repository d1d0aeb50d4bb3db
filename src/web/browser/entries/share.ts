import { create } from '../../../client/operations/create.js';
import { typed } from '../page.js';
import { compose } from '../sending/compose.js';
import { takeOverForm } from '../sending/create.js';

const readDraft = compose();
takeOverForm(async (over, terms, options) => {
  const content = (await readDraft()).content();
  const secret = { ...content, ...terms, passphrase: typed('passphrase'), reader_email: typed('reader_email') };
  return create(over, secret, options);
});

import { prepareCreate } from '../../../client/operations/create.js';
import { typed } from '../page.js';
import { compose } from '../sending/compose.js';
import { takeOverForm } from '../sending/create.js';
import '../sign-out.js';

const readDraft = compose();
takeOverForm(async () => {
  const { content, contents } = await readDraft();
  const fields = { passphrase: typed('passphrase'), reader_email: typed('reader_email') };
  return {
    ...fields,
    contents,
    prepare: (connection, terms, options) => prepareCreate(connection, { ...content(), ...terms, ...fields }, options),
  };
});

import { create } from '../../../client/operations/create.js';
import { compose } from '../compose.js';
import { takeOverForm } from '../create.js';
import { typed } from '../page.js';

const content = compose();
takeOverForm(async (over, terms, options) =>
  create(over, { ...(await content()), ...terms, passphrase: typed('passphrase') }, options),
);

import { prepareRequest } from '../../../client/operations/requests.js';
import { typed } from '../page.js';
import { takeOverForm } from '../sending/create.js';
import '../sign-out.js';

takeOverForm(async () => {
  const message = typed('message');
  return { message, prepare: (connection, terms) => prepareRequest(connection, { ...terms, message }) };
});

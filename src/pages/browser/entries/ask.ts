import { request } from '../../../client/operations/requests.js';
import { typed } from '../page.js';
import { takeOverForm } from '../sending/create.js';
import '../sign-out.js';

takeOverForm(async () => {
  const message = typed('message');
  // A request has no content, so there is nothing to prepare before its commit.
  return { message, prepare: async (connection, terms) => () => request(connection, { ...terms, message }) };
});

import { status } from '../../../client/operations/receipts.js';
import { isError } from '../../../protocol/errors.js';
import { parsePasted } from '../../views/pasted.js';
import { addressed, askForLink, connection, enhance, find, onSubmit, submit, typed } from '../page.js';
import { showReceipt } from '../receipts/receipt.js';
import { entryFor, linksOf } from '../receipts/remembered.js';
import '../sign-out.js';

const { id, code = entryFor(id)?.manage_token } = addressed();

onSubmit('#manage-form', async () => {
  const manage_token = parsePasted('m', id, typed('token')).code;
  try {
    showReceipt(manage_token, await status(connection, { id, manage_token }), linksOf(id));
  } catch (error) {
    askForLink(isError(error, 'not_found'));
    throw error;
  }
});
enhance();
if (code) {
  (find('#token') as HTMLInputElement).value = code;
  askForLink(false);
  submit('#manage-form');
}

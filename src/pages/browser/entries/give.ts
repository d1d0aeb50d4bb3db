import { openRequest } from '../../../client/operations/requests.js';
import { isError } from '../../../protocol/errors.js';
import { openScreen } from '../../views/giver.js';
import { notice } from '../../views/parts.js';
import { parsePasted } from '../../views/pasted.js';
import { Refusal } from '../../views/refusals.js';
import { addressed, askForLink, connection, find, onSubmit, show, showProblem, submit, typed, view } from '../page.js';
import { showAnswerForm } from '../sending/answer.js';
import { sending } from '../sending/upload.js';
import '../sign-out.js';

const link = addressed();
const { id } = link;

show(openScreen(view, id, {}));
askForLink(!link.code);
// Opening a request changes nothing, so the page can show at once what is asked for, or that the request has ended.
onSubmit('#open', async () => {
  const fragment = find('#ask:not([hidden])') ? parsePasted('r', id, typed('code')) : link;
  const open = () => openRequest(sending, { ...link, ...fragment, url: connection.url });
  try {
    showAnswerForm(id, await open(), open);
  } catch (error) {
    if (isError(error, 'not_found')) return show(notice(view, 'deadRequestTitle', 'deadRequest'));
    if (isError(error, 'already_filled')) return show(notice(view, 'filledTitle', 'alreadyFilled'));
    if (!isError(error, 'key_required', 'wrong_key')) throw error;
    askForLink(true);
    throw new Refusal('notWhole');
  }
});
if (link.code) submit('#open');
else if (location.hash) showProblem(new Refusal('notWhole'));

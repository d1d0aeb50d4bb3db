import { isError } from '../../../client/errors.js';
import { type Asked, openRequest } from '../../../client/operations/requests.js';
import type { Content } from '../../../client/types.js';
import { giveScreen, openScreen } from '../../views/giver.js';
import { notice } from '../../views/parts.js';
import { parsePasted } from '../../views/pasted.js';
import { Refusal } from '../../views/refusals.js';
import { compose } from '../compose.js';
import { addressed, askForLink, connection, find, onSubmit, show, submit, typed, view, warn } from '../page.js';
import { uploading } from '../upload.js';

const link = addressed();
const { id } = link;

function showForm(asked: Asked): void {
  show(giveScreen(view, { id, ...asked, fields: {} }));
  const read = compose();
  let last: { content: Content; send: Awaited<ReturnType<Asked['prepare']>> } | undefined;
  onSubmit('#give', async () => {
    await uploading(async (over, options) => {
      const content = await read();
      // The same bytes and key again, so that a giver whose answer was lost hears that it arrived.
      if (content !== last?.content) last = { content, send: await asked.prepare(content) };
      await last
        .send(over, options)
        .catch((error) => Promise.reject(isError(error, 'not_found') ? new Refusal('deadRequest') : error));
    });
    show(notice(view, 'arrivedTitle', 'arrivedLead'));
  });
}

show(openScreen(view, id, {}));
askForLink(!link.code);
// Opening a request changes nothing, so the page can say at once what is asked, or that it is too late.
onSubmit('#open', async () => {
  const fragment = find('#ask:not([hidden])') ? parsePasted('r', id, typed('code')) : link;
  try {
    showForm(await openRequest(connection, { ...link, ...fragment, url: connection.url }));
  } catch (error) {
    if (isError(error, 'not_found')) return show(notice(view, 'deadRequestTitle', 'deadRequest'));
    if (isError(error, 'already_filled')) return show(notice(view, 'filledTitle', 'alreadyFilled'));
    if (!isError(error, 'key_required', 'wrong_key')) throw error;
    askForLink(true);
    throw new Refusal('badRecipient');
  }
});
if (link.code) submit('#open');
else if (location.hash) warn(new Refusal('notWhole'));

import { isError } from '../../../client/errors.js';
import { type Asked, type Fill, openRequest } from '../../../client/operations/requests.js';
import { giveScreen, openScreen } from '../../views/giver.js';
import { notice } from '../../views/parts.js';
import { parsePasted } from '../../views/pasted.js';
import { Refusal } from '../../views/refusals.js';
import { addressed, askForLink, connection, find, onSubmit, show, submit, typed, view, warn } from '../page.js';
import { compose, type Draft } from '../sending/compose.js';
import { sending, whileSending } from '../sending/upload.js';

const link = addressed();
const { id } = link;

function showForm(asked: Asked): void {
  show(giveScreen(view, { id, ...asked, fields: {} }));
  const readDraft = compose();
  let last: { draft: Draft; fill: Fill } | undefined;
  onSubmit('#give', async () => {
    try {
      await whileSending(async (options) => {
        const draft = await readDraft();
        // The same bytes and key again, so that a giver whose answer was lost hears that it arrived.
        if (draft !== last?.draft) last = { draft, fill: await asked.prepare(draft.content(), options) };
        await last.fill(sending, options);
      });
    } catch (error) {
      // Its upload may have lapsed.
      if (isError(error, 'invalid_request')) last = undefined;
      throw isError(error, 'not_found') ? new Refusal('deadRequest') : error;
    }
    show(notice(view, 'arrivedTitle', 'arrivedLead'));
  });
}

show(openScreen(view, id, {}));
askForLink(!link.code);
// Opening a request changes nothing, so the page can say at once what is asked, or that it is too late.
onSubmit('#open', async () => {
  const fragment = find('#ask:not([hidden])') ? parsePasted('r', id, typed('code')) : link;
  try {
    showForm(await openRequest(sending, { ...link, ...fragment, url: connection.url }));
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

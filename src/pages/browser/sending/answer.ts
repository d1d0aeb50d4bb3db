// The form that answers a request.

import type { Asked } from '../../../client/operations/requests.js';
import { isError } from '../../../protocol/errors.js';
import { arrivedScreen, giveScreen } from '../../views/giver.js';
import { Refusal } from '../../views/refusals.js';
import { show, view } from '../page.js';
import { compose, type Draft } from './compose.js';
import { sendOnSubmit } from './send.js';

const deadRequestOr = (error: unknown): unknown => (isError(error, 'not_found') ? new Refusal('deadRequest') : error);

/** `reopen` asks the server about the request again, and changes nothing. */
export function showAnswerForm(id: string, asked: Asked, reopen: () => Promise<unknown>): void {
  async function explain(error: unknown): Promise<unknown> {
    const uploadLost = error instanceof Refusal ? error.key === 'uploadLost' : isError(error, 'invalid_request');
    if (!uploadLost) return deadRequestOr(error);
    // An upload ends with its request, and then sending it again wouldn't help.
    return reopen().then(
      () => error,
      (ended) => (isError(ended, 'not_found', 'already_filled') ? deadRequestOr(ended) : error),
    );
  }

  show(giveScreen(view, { id, ...asked, fields: {} }));
  sendOnSubmit<Draft, void>({
    selector: '#give',
    read: compose(),
    prepare: (draft, options) => asked.prepare(draft.content(), options),
    explain,
    showSent: (_, { contents }) => show(arrivedScreen(view, contents)),
  });
}

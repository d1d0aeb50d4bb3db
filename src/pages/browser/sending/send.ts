// Sends a form in two phases. Preparing encrypts and uploads, and can be cancelled. Committing is the one request that
// stores the secret. It can't be cancelled, because the server may have acted on it already.

import type { Commit, StageOptions } from '../../../client/operations/stage.js';
import { isInconclusive, retryUntilSettled } from '../../../client/transport/retry.js';
import { deleteUpload, type Upload } from '../../../client/transport/upload.js';
import { isError } from '../../../protocol/errors.js';
import { Refusal } from '../../views/refusals.js';
import '../doubts.js';
import { onSubmit } from '../page.js';
import { showProgress } from '../progress.js';
import { sending } from './upload.js';

export interface SendingForm<Draft, Result> {
  selector: string;
  /**
   * This is called once the form is locked. If it returns the same object after a lost response, the same commit is
   * repeated.
   */
  read(): Promise<Draft>;
  prepare(draft: Draft, options: StageOptions): Promise<Commit<Result>>;
  /** Replaces an error with one that names its cause better. */
  explain(error: unknown): Promise<unknown>;
  showSent(result: Result, draft: Draft): void;
}

/** One try at sending a draft. */
interface Attempt<Draft, Result> {
  draft: Draft;
  upload?: Upload | undefined;
  commit?: Commit<Result> | undefined;
}

/** If the page is closed first, the server deletes the upload once it has been idle for `RESUME_WINDOW`. */
function removeUpload({ upload }: { upload?: Upload | undefined }): void {
  if (upload) retryUntilSettled(() => deleteUpload(sending, upload)).catch(() => {});
}

function uploadLostOr(error: unknown): unknown {
  const lost = isError(error, 'not_found') && error.reason === 'unknown_upload';
  return lost ? new Refusal('uploadLost') : error;
}

export function sendOnSubmit<Draft, Result>(form: SendingForm<Draft, Result>): void {
  /** The last attempt, if its commit got no response. */
  let unanswered: Attempt<Draft, Result> | undefined;

  /** Fills in `attempt` as it goes. */
  async function transfer(attempt: Attempt<Draft, Result>): Promise<Result> {
    const stopper = new AbortController();
    const { onProgress, hideCancel, end } = showProgress(() => stopper.abort(new Refusal('cancelled')));
    const onUpload = (upload: Upload): unknown => Object.assign(attempt, { upload });
    try {
      const commit =
        attempt.commit ?? (await form.prepare(attempt.draft, { signal: stopper.signal, onProgress, onUpload }));
      stopper.signal.throwIfAborted();
      hideCancel();
      attempt.commit = commit;
      return await commit({ onProgress });
    } finally {
      end();
    }
  }

  async function fail(attempt: Attempt<Draft, Result>, error: unknown): Promise<never> {
    if (attempt.commit && isInconclusive(error)) {
      unanswered = attempt;
      throw error;
    }
    removeUpload(attempt);
    throw await form.explain(uploadLostOr(error));
  }

  onSubmit(form.selector, async () => {
    const draft = await form.read();
    const attempt = unanswered?.draft === draft ? unanswered : { draft };
    if (unanswered && unanswered !== attempt) removeUpload(unanswered);
    unanswered = undefined;
    form.showSent(await transfer(attempt).catch((error) => fail(attempt, error)), draft);
  });
}

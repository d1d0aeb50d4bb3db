// Sends a form in two phases. Preparing encrypts and uploads, and can be aborted at any time. Committing is the one
// request that stores the secret. Once that request has left, a cancel has to find out what became of it.
import { isError } from '../../../client/errors.js';
import type { Commit, StageOptions } from '../../../client/operations/stage.js';
import type { Connection } from '../../../client/transport/calls.js';
import { deleteUpload, type Upload } from '../../../client/transport/upload.js';
import { Refusal } from '../../views/refusals.js';
import { startFlow } from '../flow.js';
import { warnOnLeaving } from '../leaving.js';
import { on, setBusy, setText, showProblem, view } from '../page.js';
import { showProgress } from '../progress.js';
import { isInconclusive, retryUntilSettled } from '../timing.js';
import { nextSending, type Sending, type SendingEvent } from './state.js';
import { sending } from './upload.js';

/** While more than this is unsent, the server can't have the whole request, so a cancel may abort it. */
const SAFELY_UNSENT_BYTES = 64 * 1024;

/** What is known about a commit that was under way when Cancel was pressed. */
export type Cancelled<Result> = { result: Result } | { repeat(): Promise<Result>; hasUpload: boolean };

export interface SendingForm<Draft, Result> {
  selector: string;
  /**
   * This is called once the form is locked. If it returns the same object after a lost response, the same commit is
   * repeated.
   */
  read(): Promise<Draft>;
  prepare(draft: Draft, options: StageOptions): Promise<Commit<Result>>;
  /** Throws a `Refusal` that says what happened, or returns the result if it can't be undone. */
  undo(commit: Cancelled<Result>, draft: Draft): Promise<Result>;
  /** Replaces an error with one that names its cause better. */
  explain?(error: unknown): Promise<unknown>;
  showSent(result: Result, draft: Draft, despiteCancel: boolean): void;
}

/** One try at sending a draft. */
interface Attempt<Draft, Result> {
  draft: Draft;
  upload?: Upload | undefined;
  commit?: Commit<Result> | undefined;
}

/** If the page is closed first, the server deletes the upload once it has been idle for `RESUME_WINDOW`. */
async function removeUpload({ upload }: { upload?: Upload | undefined }): Promise<void> {
  if (upload) await retryUntilSettled(() => deleteUpload(sending, upload)).catch(() => {});
}

function uploadLostOr(error: unknown): unknown {
  const lost = isError(error, 'not_found') && error.reason === 'unknown_upload';
  return lost ? new Refusal('uploadLost') : error;
}

export function sendOnSubmit<Draft, Result>(form: SendingForm<Draft, Result>): void {
  type Sent = { result: Result; draft: Draft };
  /** The last attempt, if its commit got no response. */
  let unanswered: Attempt<Draft, Result> | undefined;

  function draw(state: Sending<Sent>, before?: Sending<Sent>): void {
    warnOnLeaving('unsettled', state.step === 'cancelling');
    if (state.step === 'sent') {
      form.showSent(state.result.result, state.result.draft, state.despiteCancel);
      return;
    }
    setBusy(form.selector, state.step !== 'editing');
    setText('#cancelling', state.step === 'cancelling' ? view.t('cancelling') : '');
    if (before) showProblem(state.step === 'editing' ? state.problem : undefined);
  }
  const flow = startFlow<Sending<Sent>, SendingEvent<Sent>>({ step: 'editing' }, nextSending, draw);
  const isCancelling = (): boolean => flow.state().step === 'cancelling';

  /** Fills in `attempt` as it goes. After a cancel, `attempt.commit` is set only if the server may have received it. */
  async function transfer(attempt: Attempt<Draft, Result>): Promise<Result> {
    const stopper = new AbortController();
    const abort = (): void => stopper.abort(new Refusal('cancelled'));
    const repeated = Boolean(attempt.commit);
    const bar = showProgress(({ bytes, total = 0 }) => {
      flow.dispatch({ type: 'cancel' });
      if (attempt.commit && total - bytes <= SAFELY_UNSENT_BYTES) return;
      if (!repeated) attempt.commit = undefined;
      abort();
    });
    const options = { signal: stopper.signal, onProgress: bar.onProgress };
    // After a cancel, the request that is under way may finish, but the client must not start another.
    const untilCancelled: Connection = {
      ...sending,
      fetch(...request) {
        if (!isCancelling()) return sending.fetch(...request);
        abort();
        return Promise.reject(stopper.signal.reason);
      },
    };
    try {
      const onUpload = (upload: Upload): unknown => Object.assign(attempt, { upload });
      const commit = attempt.commit ?? (await form.prepare(attempt.draft, { ...options, onUpload }));
      stopper.signal.throwIfAborted();
      attempt.commit = commit;
      return await commit(untilCancelled, options);
    } finally {
      bar.end();
    }
  }

  async function afterFailure(attempt: Attempt<Draft, Result>, error: unknown): Promise<Result> {
    const { commit, draft, upload } = attempt;
    if (!commit || !(isInconclusive(error) || error instanceof Refusal)) {
      void removeUpload(attempt);
      if (isCancelling()) throw new Refusal('cancelled');
      throw form.explain ? await form.explain(uploadLostOr(error)) : uploadLostOr(error);
    }
    if (!isCancelling()) {
      unanswered = attempt;
      throw error;
    }
    // Once its upload is deleted, the commit can't take effect. If it already has, the server refuses the deletion.
    await removeUpload(attempt);
    return form.undo({ repeat: () => retryUntilSettled(() => commit(sending)), hasUpload: Boolean(upload) }, draft);
  }

  async function send(): Promise<Sent> {
    const draft = await form.read();
    const attempt = unanswered?.draft === draft ? unanswered : { draft };
    if (unanswered && unanswered !== attempt) void removeUpload(unanswered);
    unanswered = undefined;
    const result = await transfer(attempt).then(
      (stored) => (isCancelling() ? form.undo({ result: stored }, draft) : stored),
      (error) => afterFailure(attempt, error),
    );
    return { result, draft };
  }

  on(form.selector, 'submit', (event) => {
    event.preventDefault();
    if (!flow.dispatch({ type: 'submit' })) return;
    send().then(
      (result) => flow.dispatch({ type: 'stored', result }),
      (problem) => flow.dispatch({ type: 'failed', problem }),
    );
  });
}

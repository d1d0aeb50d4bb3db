// The state of a form that sends something: a secret, a request, or the answer to a request.

export type Sending<Result> =
  /** The only step in which the form can be changed. */
  | { step: 'editing'; problem?: unknown }
  | { step: 'sending' }
  /** Cancel was pressed, and the page doesn't know yet whether the server stored it. */
  | { step: 'cancelling' }
  | { step: 'sent'; result: Result; despiteCancel: boolean };

export type SendingEvent<Result> =
  { type: 'submit' } | { type: 'cancel' } | { type: 'stored'; result: Result } | { type: 'failed'; problem: unknown };

export function nextSending<Result>(state: Sending<Result>, event: SendingEvent<Result>): Sending<Result> {
  const underWay = state.step === 'sending' || state.step === 'cancelling';
  switch (event.type) {
    case 'submit':
      return state.step === 'editing' ? { step: 'sending' } : state;
    case 'cancel':
      return state.step === 'sending' ? { step: 'cancelling' } : state;
    case 'stored':
      return underWay ? { step: 'sent', result: event.result, despiteCancel: state.step === 'cancelling' } : state;
    case 'failed':
      return underWay ? { step: 'editing', problem: event.problem } : state;
  }
}

// Signing out and switching accounts on a shared browser. Each asks first if it would lose something.
import { find, on, setHidden } from './page.js';
import { forgetReads, hasUnfinishedRead } from './reading/forgetting.js';
import { entries, forget } from './receipts/remembered.js';

const LEAVES_ACCOUNT = '#sign-out, a[href*="account=other"]';

/** The control that was pressed before the question about an unfinished read. */
let interrupted: HTMLElement | undefined;
let acceptsLoss = false;

function ask(question: string): void {
  setHidden('#account > div', true);
  setHidden(question, false);
  find(`${question} p`)?.focus();
  find(question)?.scrollIntoView({ block: 'nearest' });
}

addEventListener('click', (event) => {
  const { target } = event;
  if (!(target instanceof HTMLElement) || !target.matches(LEAVES_ACCOUNT)) return;
  if (acceptsLoss || !hasUnfinishedRead()) return;
  event.preventDefault();
  interrupted = target;
  ask('#unsaved-question');
});

on('#account', 'click', ({ target }) => {
  if (!(target as HTMLElement).matches('[data-no]')) return;
  setHidden('#account > div', true);
  find('#sign-out')?.focus();
});

on('#unsaved-proceed', 'click', () => {
  setHidden('#unsaved-question', true);
  acceptsLoss = true;
  interrupted?.click();
  acceptsLoss = false;
});

on('#account', 'submit', (event) => {
  const pressed = (event as SubmitEvent).submitter?.id;
  const own = entries().filter(({ status }) => status.creator);
  if (pressed === 'sign-out' && own.length > 0) {
    event.preventDefault();
    ask('#sign-out-question');
    return;
  }
  if (pressed === 'sign-out-forget') for (const { status } of own) forget(status.id);
  forgetReads();
});

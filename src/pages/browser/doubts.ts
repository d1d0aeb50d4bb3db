// Holds a form back until its doubts have been answered.
import { doubtQuestion, doubtsAbout } from '../views/doubts.js';
import { fill, find, typed, view } from './page.js';

const dismiss = (): void => find('#doubt')?.replaceChildren();

function askIfInDoubt(event: SubmitEvent): void {
  if (!(event.target as HTMLElement).querySelector('#doubt')) return;
  const agreed = (event.submitter as HTMLButtonElement | null)?.value;
  const doubts = doubtsAbout({ secret: typed('secret'), passphrase: typed('passphrase'), agreed });
  fill('#doubt', doubtQuestion(view, doubts));
  if (doubts.length === 0) return;
  event.preventDefault();
  event.stopPropagation();
  find('#doubt p')?.focus();
}

// This captures the event, so that it runs before the form's own handler.
addEventListener('submit', askIfInDoubt, { capture: true });
addEventListener('input', dismiss);
addEventListener('click', (event) => {
  const { target } = event;
  if (!(target instanceof HTMLAnchorElement) || target.id !== 'disagreed') return;
  event.preventDefault();
  dismiss();
  find(target.hash)?.closest('details')?.setAttribute('open', '');
  find(target.hash)?.focus();
});

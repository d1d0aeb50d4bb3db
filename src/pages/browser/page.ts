// What every page's script needs: the server's settings and texts, and functions that show a screen or an error.
import { html } from 'hono/html';
import type { Connection } from '../../client/transport/calls.js';
import { ReadonceError } from '../../protocol/errors.js';
import { type Link, parseLink } from '../../protocol/link.js';
import { explain, Refusal } from '../views/refusals.js';
import { createView, type Html, type PageConfig, type Screen, type View } from '../views/view.js';
import './double-tap.js';

export const find = <T extends HTMLElement>(selector: string): T | null => document.querySelector<T>(selector);
export const all = (selector: string): HTMLElement[] => [...document.querySelectorAll<HTMLElement>(selector)];
/** Returns a field's value, or undefined if the field is empty or absent. */
export const typed = (id: string): string | undefined => find<HTMLInputElement>(`#${id}`)?.value || undefined;

export type Library = 'age' | 'age-reader';

interface Scripts {
  libraries: Record<Library, { src: string; integrity: string }>;
  /** The path of the service worker that saves a large file. */
  saver: string;
}

export const config: PageConfig & Scripts = JSON.parse(find('#facts')?.textContent ?? '');

/** Dates use the visitor's regional format, if the browser lists one for the page's language. */
const locale = navigator.languages.find((tag) => tag.split('-')[0] === config.language && /^[\w-]+$/.test(tag));
export const view: View = createView(config, locale ?? config.language);

/** Requests aren't retried, so that a person decides. Only a transfer that is under way resumes by itself. */
export const connection: Connection = {
  url: location.origin + config.base,
  retryForMs: 0,
  resumeForMs: config.resumeWindow * 1000,
  limits: { max_secret_bytes: config.maxBytes, max_file_bytes: config.maxFileBytes },
  // `Prefer: page` shows the server that this is its own page, where a proxy has replaced the Host header.
  // A page can't see whether the browser sends a proxy's `Authorization`, so it leaves that header alone.
  gateway: { origin: location.origin, headers: { prefer: 'page' }, usesAuthorization: true },
  fetch: (...request) => fetch(...request),
};

/** Parses the link in the address bar. A mail program may have added a query, or percent-encoded the #. */
export function addressed(): Link {
  return parseLink(location.origin + location.pathname + location.hash) as Link;
}

export function setHidden(selector: string, hidden: boolean): void {
  for (const element of all(selector)) element.hidden = hidden;
}

export function on(selector: string, type: string, listener: (event: Event) => unknown): void {
  find(selector)?.addEventListener(type, listener);
}

/**
 * Switches the page to its JavaScript controls. Call it only after the script has attached the form's submit handler.
 */
export function enhance(): void {
  setHidden('[data-script]', false);
  setHidden('[data-no-script]', true);
  find('[pattern]')?.removeAttribute('pattern');
  find('#code')?.removeAttribute('title');
}

/**
 * Pass only markup from the views, which escape their inputs. Unchanged content isn't replaced, because a screen reader
 * would announce it again.
 */
export function fill(selector: string, markup: Html): void {
  const element = find(selector);
  const parsed = Object.assign(document.createElement('template'), { innerHTML: String(markup) });
  if (element && element.innerHTML !== parsed.innerHTML) element.replaceChildren(parsed.content);
}

export function setText(selector: string, text: string): void {
  const element = find(selector);
  if (element && element.textContent !== text) element.textContent = text;
}

/** After this long without a response, a page says that it is waiting. */
export const STALLED_MS = 1500;

const stallTimers = new Map<string, ReturnType<typeof setTimeout>>();

function sayWaiting(form: string): void {
  // A form with a progress bar or a note on its delivery says so there.
  if (find(`${form} :is(#progress, #delivery)`)) return;
  const note = html`<p class="stale waiting" role="status">${view.t('stalled')}</p>`;
  find(form)?.insertAdjacentHTML('beforeend', String(note));
  find(`${form} .waiting`)?.scrollIntoView({ block: 'nearest' });
}

/** Also locks the form's fields, so that it keeps showing what is being sent. */
export function setBusy(form: string, busy: boolean): void {
  if (busy === Boolean(find(`${form}[aria-busy]`))) return;
  clearTimeout(stallTimers.get(form));
  if (busy) {
    find(form)?.setAttribute('aria-busy', 'true');
    stallTimers.set(form, setTimeout(sayWaiting, STALLED_MS, form));
  } else {
    find(form)?.removeAttribute('aria-busy');
    find(`${form} .waiting`)?.remove();
  }
  find(`${form} fieldset`)?.toggleAttribute('disabled', busy);
}

export function show({ title, main }: Screen): void {
  document.title = `${title} · ${config.siteName}`;
  for (const timer of stallTimers.values()) clearTimeout(timer);
  // Empty the element first, so that an identical screen still gets new elements, without the old listeners.
  find('main')?.replaceChildren();
  fill('main', html`<h1 tabindex="-1">${title}</h1>${main}`);
  enhance();
  find('h1')?.focus();
  scrollTo(0, 0);
}

/** Shows an error in the page's alert. If `error` is undefined, it clears the alert. */
export function showProblem(error: unknown): void {
  const alert = '.alert:not(#uncopied)';
  const known = error instanceof Refusal || error instanceof ReadonceError;
  fill(alert, error ? explain(view, known ? error : new Refusal('internal')) : html``);
  if (error) find(alert)?.focus();
  if (error && !known) reportError(error);
}

/** Locks the form while `work` runs. Whatever that throws is shown in the form, which stays as it was typed. */
export function onSubmit(selector: string, work: () => Promise<unknown>): void {
  on(selector, 'submit', async (event) => {
    event.preventDefault();
    if (find(`${selector}[aria-busy]`)) return;
    setBusy(selector, true);
    showProblem(undefined);
    await work().catch(showProblem);
    setBusy(selector, false);
  });
}

export function submit(selector: string): void {
  find<HTMLFormElement>(selector)?.requestSubmit();
}

/** Shows or hides the field for a pasted link. */
export function askForLink(asking: boolean): void {
  setHidden('#ask', !asking);
  find('#ask input')?.toggleAttribute('required', asking);
}

// The language switcher keeps the URL's fragment, which may be the only copy of the link's code.
on('#languages', 'click', ({ target }) => {
  if (!(target instanceof HTMLAnchorElement)) return;
  target.hash = location.hash;
  // If the user has typed text or chosen files, open a new tab so that they aren't lost.
  if (find<HTMLTextAreaElement>('textarea')?.value || find('#files li')) target.target = '_blank';
});
// A page that is restored from the back/forward cache would show an old state, perhaps that of another account, so it
// is reloaded. The exception is a form with nobody signed in, which keeps what was typed.
addEventListener('pageshow', ({ persisted }) => {
  if (!persisted || (!config.visitor && find('textarea'))) return;
  // A reload can be slow or be stopped, and until it is done the old buttons would still work.
  find('main')?.replaceChildren();
  location.reload();
});
// Opening the link again in this tab changes only the fragment, which wouldn't reload the page.
addEventListener('hashchange', () => location.reload());

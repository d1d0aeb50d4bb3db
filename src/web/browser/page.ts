// What every page's script needs: its facts and texts, and a way to show a screen or a refusal.
import { html } from 'hono/html';
import { ReadonceError } from '../../client/errors.js';
import { type Link, parseLink } from '../../client/rules/link.js';
import type { Connection } from '../../client/transport/calls.js';
import { explain, Refusal } from '../views/refusals.js';
import { createView, type Facts, type Html, type Screen, type View } from '../views/view.js';
import type { Library, LibraryFile } from './library.js';

export const find = <T extends HTMLElement>(selector: string): T | null => document.querySelector<T>(selector);
export const all = (selector: string): HTMLElement[] => [...document.querySelectorAll<HTMLElement>(selector)];
/** A field's value, or nothing if it is empty or absent. */
export const typed = (id: string): string | undefined => find<HTMLInputElement>(`#${id}`)?.value || undefined;

interface Scripts {
  libraries: Record<Library, LibraryFile>;
  /** The path of the service worker that saves a large file. */
  saver: string;
}

export const facts: Facts & Scripts = JSON.parse(find('#facts')?.textContent ?? '');

/** Dates as the visitor writes them, so long as that is in the page's language. */
const locale = navigator.languages.find((tag) => tag.split('-')[0] === facts.language && /^[\w-]+$/.test(tag));
export const view: View = createView(facts, locale ?? facts.language);

/** It asks once, and a person decides whether to try again. Only a transfer that is under way goes on by itself. */
export const connection: Connection = {
  url: location.origin + facts.base,
  retryForMs: 0,
  resumeForMs: facts.resumeWindow * 1000,
  limits: { max_secret_bytes: facts.maxBytes, max_file_bytes: facts.maxFileBytes },
  fetch: (...request) => fetch(...request),
};

/** The link in the address bar. A mail program may have added a query, or encoded the #. */
export function addressed(): Link {
  return parseLink(location.origin + location.pathname + location.hash) as Link;
}

export function setHidden(selector: string, hidden: boolean): void {
  for (const element of all(selector)) element.hidden = hidden;
}

export function on(selector: string, type: string, listener: (event: Event) => unknown): void {
  find(selector)?.addEventListener(type, listener);
}

/** Call it once a form's submission is in the script's hands, and not before. */
export function enhance(): void {
  setHidden('[data-script]', false);
  setHidden('[data-no-script]', true);
  find('[pattern]')?.removeAttribute('pattern');
  find('#code')?.removeAttribute('title');
}

/** Only markup from the views, which escape what they are given. */
export function fill(selector: string, markup: Html): void {
  const element = find(selector);
  if (element) element.innerHTML = String(markup);
}

export function show({ title, main }: Screen): void {
  document.title = `${title} · ${facts.siteName}`;
  fill('main', html`<h1 tabindex="-1">${title}</h1>${main}`);
  enhance();
  find('h1')?.focus();
  scrollTo(0, 0);
}

export function warn(error: unknown): void {
  const known = error instanceof Refusal || error instanceof ReadonceError;
  fill('.alert:not(#uncopied)', explain(view, known ? error : new Refusal('internal')));
  find('.alert:not(#uncopied)')?.focus();
  if (!known) reportError(error);
}

/** Takes a form over. Whatever `work` throws is shown in the form, which stays as it was typed. */
export function onSubmit(selector: string, work: (submitter: HTMLElement | null) => Promise<unknown>): void {
  on(selector, 'submit', async (event) => {
    event.preventDefault();
    const form = event.target as HTMLFormElement;
    if (form.getAttribute('aria-busy') === 'true') return;
    form.setAttribute('aria-busy', 'true');
    find('.alert')?.replaceChildren();
    await work((event as SubmitEvent).submitter).catch(warn);
    form.removeAttribute('aria-busy');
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

// The switch keeps the fragment, which may be all that there is of a link.
on('#languages', 'click', ({ target }) => {
  if (!(target instanceof HTMLAnchorElement)) return;
  target.hash = location.hash;
  // What was typed or chosen stays in this tab.
  if (find<HTMLTextAreaElement>('textarea')?.value || find('#files li')) target.target = '_blank';
});
// Opening a link again in this tab changes only the fragment.
addEventListener('hashchange', () => location.reload());

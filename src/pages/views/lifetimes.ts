// The lifetimes that the pages offer, for a new secret and for a change of expiry.
import { html } from 'hono/html';
import { formatDuration } from '../../protocol/duration.js';
import type { Shown } from './status.js';
import type { Html, View } from './view.js';

const COMMON = [600, 3600, 86_400, 7 * 86_400, 30 * 86_400];

/** Returns the seconds to choose from, in ascending order. */
export function lifetimesFor({ defaultLifetime, maxLifetime }: View): number[] {
  const offered = new Set([...COMMON, defaultLifetime, maxLifetime ?? defaultLifetime]);
  return [...offered].filter((seconds) => seconds <= (maxLifetime ?? seconds)).sort((a, b) => a - b);
}

export function lifetimeOptions(view: View, lifetimes: number[], chosen: number | undefined): Html[] {
  return lifetimes.map(
    (seconds) =>
      html`<option value="${seconds}" ${seconds === chosen && 'selected'}>${formatDuration(seconds, view.language)}</option>`,
  );
}

/** The server's limit counts from the secret's creation or fill, so the last choice is the time at which it is reached. */
function expiryOptions(view: View, { created_at, filled_at }: Shown): Html {
  const lifetimes = lifetimesFor(view);
  if (!view.maxLifetime) return html`${lifetimeOptions(view, lifetimes, view.defaultLifetime)}`;
  const latest = new Date(new Date(filled_at ?? created_at).getTime() + view.maxLifetime * 1000);
  const fitting = lifetimes.filter((seconds) => Date.now() + (seconds + 60) * 1000 < latest.getTime());
  const isDefault = !fitting.includes(view.defaultLifetime);
  return html`${lifetimeOptions(view, fitting, view.defaultLifetime)}
<option value="${latest.toISOString()}" ${isDefault && 'selected'}>${view.t('longest', { time: view.date(latest) })}</option>`;
}

/** The form's field `expiry` counts only if the button named `extend` was pressed. */
export function extendControl(view: View, id: string, status: Shown): Html {
  const { t } = view;
  return html`<details class="extend" id="${id}"><summary>${t('extend')}</summary>
<label for="${id}-expiry">${t('keepFor')}</label>
<div class="joined"><select id="${id}-expiry" name="expiry">${expiryOptions(view, status)}</select>
<button class="quiet" id="${id}-yes" name="extend" value="yes">${t('extendYes')}</button></div></details>`;
}

/** Turns the field `expiry` into the API's field. */
export function chosenExpiry(value = ''): { expires_in: string } | { expires_at: string } {
  return /^\d+$/.test(value) ? { expires_in: value } : { expires_at: value };
}

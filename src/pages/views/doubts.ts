// Input that may be what was meant, but is more often a slip. A form asks before it is sent, with or without its script.
import { html } from 'hono/html';
import type { Html, View } from './view.js';

/** Each question's text, and the field that it is about. */
const FIELDS = { onlySpaces: 'secret', spacedPassphrase: 'passphrase' } as const;
export type Doubt = keyof typeof FIELDS;

/** `agreed` is the value of the button that answers yes, if that was pressed. */
export function doubtsAbout({ secret, passphrase, agreed }: Partial<Record<string, string>>): Doubt[] {
  const doubts: Doubt[] = [];
  if (secret && !secret.trim()) doubts.push('onlySpaces');
  if (passphrase && passphrase !== passphrase.trim()) doubts.push('spacedPassphrase');
  return doubts.every((doubt) => agreed?.includes(doubt)) ? [] : doubts;
}

export function doubtQuestion({ t }: View, doubts: Doubt[]): Html {
  const [first] = doubts;
  if (!first) return html``;
  return html`<p class="note" role="alert" tabindex="-1">${doubts.map((doubt) => t(doubt)).join(' ')}</p>
<div class="tools"><button class="quiet" id="agreed" name="agreed" value="${doubts.join(' ')}">${t('agree')}</button>
<a class="button quiet" id="disagreed" href="#${FIELDS[first]}">${t('no')}</a></div>`;
}

/** It must follow the main button, since Enter presses a form's first button. */
export function doubtSlot(view: View, doubts: Doubt[] = []): Html {
  return html`<div id="doubt">${doubtQuestion(view, doubts)}</div>`;
}

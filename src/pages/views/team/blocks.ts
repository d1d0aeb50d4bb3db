// The blocked names, and the form that blocks another.
import { html } from 'hono/html';
import type { Block } from '../../../access/blocks.js';
import { alert, askFirst, FORM, hidden, label } from '../parts.js';
import type { Html, Screen, View } from '../view.js';
import { asOf, backToList, formToken, listUrl } from './list.js';

function blockItem(view: View, { name, blocked_at }: Block, index: number): Html {
  const { t } = view;
  const id = `unblock-${index}`;
  const button = html`<button class="quiet danger" id="${id}-yes" name="unblock" value="yes">${t('unblockYes')}</button>`;
  return html`<li><div><strong><bdi dir="ltr">${name}</bdi></strong><br><small>${view.time(blocked_at)}</small>
<p><a href="${listUrl(view, { creator: name, state: 'open' })}">${t('sentByName')}</a></p>
${name.includes('@') && html`<p><a href="${listUrl(view, { creator: '*', reader_email: name, state: 'open' })}">${t('sentToName')}</a></p>`}
<form action="${view.href('/sent/blocks')}" ${FORM}>${formToken(view)}${hidden({ name })}
${askFirst(view, id, t('unblock'), t('unblockQuestion'), button)}</form></div></li>`;
}

export function blocksScreen(
  view: View,
  blocks: Block[],
  { name, refusal }: { name?: string | undefined; refusal?: Html } = {},
): Screen {
  const { t } = view;
  const list = html`<ul class="rows" id="blocked">${blocks.map((block, index) => blockItem(view, block, index))}</ul>`;
  const main = html`<p>${t('blocksLead')}</p>
<form action="${view.href('/sent/blocks')}" ${FORM}>${alert(refusal)}${formToken(view)}${label(view, 'name', 'blockName')}
<input id="name" name="name" dir="ltr" required maxlength="400" autocapitalize="off" spellcheck="false" value="${name}">
<div class="actions"><button id="block">${t('block')}</button></div></form>
${asOf(view)}${blocks.length > 0 ? list : html`<p>${t('noBlocks')}</p>`}${backToList(view)}`;
  return { title: t('blocksTitle'), main };
}

import { html } from 'hono/html';
import { linkTo } from '../http/context.js';
import { base64Pieces } from '../http/pieces.js';
import { formatDuration } from '../protocol/duration.js';
import { TEXT_FILENAME } from '../protocol/filename.js';
import { withResume } from '../protocol/resume.js';
import type { Delivery } from '../secrets/delivery.js';
import { arrivalFields } from './arrival.js';
import { escaped, type Page } from './layout.js';
import { SLOT } from './views/parts.js';
import { largeScreen, type RevealForm } from './views/reader.js';
import { arrivalForm, fileList, MAX_SHOWN_BYTES, revealedFrame, textBox, viewsLeftNote } from './views/revealed.js';
import type { Visit } from './visit.js';

/** The hidden fields of the form that was posted. */
type Fields = RevealForm['fields'];

/**
 * Without JavaScript, the time of the read is unknown, so the link carries the earlier time at which the form was
 * rendered.
 */
function resumeLink({ c }: Visit, id: string, { code = '', key = '', since }: Fields, spent: boolean): string {
  return withResume(linkTo(c, 's', id, code), { key, since: Number(since), spent });
}

export function secretPage(
  visit: Visit,
  id: string,
  carried: Fields,
  content: Delivery & { bytes: Buffer },
  viewsLeft: number,
): Page {
  const { bytes, filename } = content;
  const { view } = visit;
  const { t, retryWindow } = view;
  const repeat = retryWindow > 0 ? t('canReload', { duration: formatDuration(retryWindow, view.language) }) : '';
  const arriving = { id, fields: arrivalFields(view, carried.key), repeat };
  // HTML can't represent a NUL character, so such a text is offered as a file.
  if (!filename && bytes.length <= MAX_SHOWN_BYTES && !bytes.includes(0)) {
    const fate = viewsLeftNote(view, viewsLeft, true);
    const main = revealedFrame(view, { ...arriving, fate }, textBox(view, SLOT));
    return { title: view.t('secretTitle'), main, payload: escaped(bytes) };
  }
  const file = {
    name: filename ?? TEXT_FILENAME,
    size: bytes.length,
    href: html`data:application/octet-stream;base64,${SLOT}`,
  };
  const link = retryWindow > 0 ? resumeLink(visit, id, carried, true) : undefined;
  const unsaved = { fate: t('saveFirst'), unsaved: true, resumeLink: link };
  const main = revealedFrame(view, { ...arriving, ...unsaved }, fileList(view, [file]));
  return { title: view.t(filename ? 'fileTitle' : 'asFileTitle'), main, payload: base64Pieces(bytes) };
}

/**
 * The browser stays on this page while it saves the attachment, so the page also has the buttons to confirm and
 * destroy.
 */
export function largePage(visit: Visit, id: string, carried: Fields, size: number): Page {
  const { view } = visit;
  const { title, main } = largeScreen(view, { id, fields: carried }, size);
  const afterwards = arrivalForm(view, {
    id,
    fields: arrivalFields(view, carried.key),
    unsaved: true,
    resumeLink: resumeLink(visit, id, carried, false),
  });
  return { title, main: html`${main}${afterwards}` };
}

// What the forms that share a secret and that ask for one have in common.

import type { Commit, StageOptions } from '../../../client/operations/stage.js';
import type { Connection } from '../../../client/transport/calls.js';
import { parseAddress } from '../../../protocol/address.js';
import { isError } from '../../../protocol/errors.js';
import type { Created, NewRequest } from '../../../protocol/types.js';
import type { Contents } from '../../views/compose.js';
import { loadAge } from '../load-age.js';
import { all, config, enhance, find, on, typed } from '../page.js';
import { add } from '../receipts/entries.js';
import { showReceipt } from '../receipts/receipt.js';
import { showRecent } from '../receipts/recent.js';
import { type Entry, keepInTab } from '../receipts/remembered.js';
import { sendOnSubmit } from './send.js';
import { sending } from './upload.js';

/** How much of a request's message names it in Recent. */
const ASKED_CHARACTERS = 80;
const REMEMBERED_FILES = 100;

type Made = Created & { fill_url?: string };

/** The fields that only one of the two forms has. */
export interface OwnFields {
  contents?: Contents;
  passphrase?: string | undefined;
  reader_email?: string | undefined;
  message?: string | undefined;
  prepare(connection: Connection, terms: NewRequest, options: StageOptions): Promise<Commit<Made>>;
}

interface Draft extends OwnFields {
  terms: NewRequest;
  apiKey: string | undefined;
}

/** Without `PUBLIC_URL` the server only guesses its address, and behind a proxy it often guesses wrong. */
function reachable(link: string): string {
  return config.hasPublicUrl ? link : link.replace(/^https?:\/\/[^/]+/, location.origin);
}

function entryOf({ id, manage_token, max_views, expires_at, fill_url }: Made, draft: Draft): Entry {
  const status = {
    id,
    kind: fill_url ? 'request' : 'secret',
    state: 'pending',
    views: 0,
    max_views,
    created_at: new Date().toISOString(),
    expires_at,
    open_until: expires_at,
    last_read_at: null,
    filled_at: null,
    received: 0,
    revoked_by: null,
    reference: draft.terms.reference ?? null,
    reader_email: parseAddress(draft.reader_email ?? '') ?? null,
    creator: config.visitor?.address ?? null,
  };
  const asked = [...(draft.message ?? '')].slice(0, ASKED_CHARACTERS).join('');
  const files = draft.contents?.files.slice(0, REMEMBERED_FILES) ?? [];
  const sent = draft.contents && { contents: { ...draft.contents, files }, passphrase: Boolean(draft.passphrase) };
  return { manage_token, status, asked, sent };
}

function showSent(made: Made, draft: Draft): void {
  const entry = entryOf(made, draft);
  const links = {
    url: reachable(made.url),
    fill_url: made.fill_url && reachable(made.fill_url),
    passphrase: Boolean(draft.passphrase),
    contents: draft.contents,
    ways: made.ways,
  };
  keepInTab(entry.status, links);
  add({ ...entry, links: made.fill_url ? links : undefined });
  showReceipt(entry.manage_token, entry.status, links);
}

const openMore = (): void => find('#more')?.setAttribute('open', '');

/** A password manager, or a browser that restores the form, may fill a field that is out of sight. */
function openMoreIfFilled(): void {
  const isFilled = (field: HTMLInputElement): boolean =>
    field.type === 'checkbox' ? field.checked !== field.defaultChecked : field.value !== field.defaultValue;
  if ((all('#more input') as HTMLInputElement[]).some(isFilled)) openMore();
}

export function takeOverForm(readOwnFields: () => Promise<OwnFields>): void {
  const endToEnd = find('#end_to_end') as HTMLInputElement;
  sendOnSubmit<Draft, Made>({
    selector: '#create',
    read: async () => ({
      ...(await readOwnFields()),
      terms: {
        expires_in: typed('expires_in'),
        max_views: Number(typed('max_views') ?? 1),
        notify_email: typed('notify_email'),
        reference: typed('reference'),
        end_to_end: endToEnd.checked,
      },
      apiKey: typed('api_key')?.trim() ?? find('#create')?.dataset.token,
    }),
    prepare: ({ prepare, terms, apiKey }, options) => prepare({ ...sending, apiKey }, terms, options),
    async explain(error) {
      if (isError(error, 'invalid_request', 'unauthorized')) openMore();
      return error;
    },
    showSent,
  });

  on('#own-address', 'click', () => {
    (find('#notify_email') as HTMLInputElement).value = typed('own-address') ?? '';
  });
  on('#more', 'input', openMore);
  find('#more')?.addEventListener('invalid', openMore, { capture: true });
  addEventListener('pageshow', openMoreIfFilled);
  find('#submit')?.removeAttribute('disabled');
  enhance();
  showRecent();
  // Load the cryptography while the first words are typed. A failure is reported when the form is sent.
  on('#create', 'focusin', () => endToEnd.checked && loadAge().catch(() => {}));
}

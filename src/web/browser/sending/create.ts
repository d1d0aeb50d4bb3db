// What the forms that share and that ask have in common.
import type { Connection } from '../../../client/transport/calls.js';
import type { Created, NewRequest, TransferOptions } from '../../../client/types.js';
import { loadAge } from '../load-age.js';
import { enhance, facts, find, on, onSubmit, typed } from '../page.js';
import { showReceipt } from '../receipts/receipt.js';
import { showRecent } from '../receipts/recent.js';
import { add } from '../receipts/remembered.js';
import { sending, whileSending } from './upload.js';

type Make = (over: Connection, terms: NewRequest, options: TransferOptions) => Promise<Created & { fill_url?: string }>;

/** Without `PUBLIC_URL` the server only guesses its address, and behind a proxy often takes its own for it. */
function reachable(link: string): string {
  return facts.hasPublicUrl ? link : link.replace(/^https?:\/\/[^/]+/, location.origin);
}

export function takeOverForm(make: Make): void {
  const endToEnd = find('#end_to_end') as HTMLInputElement;
  onSubmit('#create', async () => {
    const reference = typed('reference');
    const passphrase = Boolean(typed('passphrase'));
    const reader_email = typed('reader_email');
    const terms = {
      expires_in: typed('expires_in'),
      max_views: Number(typed('max_views')),
      notify_email: typed('notify_email'),
      end_to_end: endToEnd.checked,
      reference,
    };
    const apiKey = typed('api_key')?.trim() ?? find('#create')?.dataset.token;
    const made = await whileSending((options) => make({ ...sending, apiKey }, terms, options));

    const { id, manage_token, max_views, expires_at } = made;
    const url = reachable(made.url);
    const fill_url = made.fill_url && reachable(made.fill_url);
    const fresh = { state: 'pending', views: 0, last_read_at: null, created_at: new Date().toISOString() };
    const status = {
      ...fresh,
      id,
      max_views,
      expires_at,
      reference,
      reader_email,
      kind: fill_url ? 'request' : 'secret',
    };
    add(manage_token, status, { url, fill_url, passphrase });
    showReceipt(manage_token, status, { url, fill_url, passphrase });
  });
  on('#own-address', 'click', () => {
    (find('#notify_email') as HTMLInputElement).value = typed('own-address') ?? '';
  });
  find('#submit')?.removeAttribute('disabled');
  enhance();
  showRecent();
  // While the first words are typed. A failure shows when the form is sent.
  on('#create', 'focusin', () => endToEnd.checked && loadAge().catch(() => {}));
}

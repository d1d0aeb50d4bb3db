// `readonce notify-test`: one sample through each channel, without the database.
import { randomUUID } from 'node:crypto';
import { attempt, type ChannelName, type Event, type Outcome } from '../../events/channel.js';
import { domainOf } from '../../http/input/terms.js';
import { parseAddress } from '../../protocol/address.js';
import { openSenders } from '../channels.js';
import { proxyFetch } from '../outbound/proxy.js';
import { readEnvironment } from '../settings/env-file.js';
import { parseSettings } from '../settings/index.js';

type Tried = [ChannelName, Outcome];

function sample(address: string | null): Event {
  const now = new Date();
  const data = {
    id: '00000000-0000-0000-0000-000000000000',
    state: 'read',
    views: 1,
    max_views: 1,
    created_at: now,
    expires_at: now,
    last_read_at: now,
    kind: 'secret',
    filled_at: null,
    reference: 'readonce notify-test',
    creator: null,
    received: 0,
    reader_email: null,
    revoked_by: null,
    open_until: null,
  } as const;
  // The event has its own type, so that a receiver doesn't record a view that never happened.
  return { id: randomUUID(), type: 'test', timestamp: now, data, address };
}

/** Returns a usage error, or else each channel's outcome. The mail goes to MAIL_FROM by default. */
export async function sendSamples(given: string | undefined): Promise<string | Tried[]> {
  const settings = parseSettings(readEnvironment());
  const { MAIL_FROM, MAIL_DOMAINS } = settings;
  const address = given && parseAddress(given);
  if (given !== undefined && !MAIL_DOMAINS?.includes(domainOf(address ?? '') ?? '')) {
    return MAIL_DOMAINS ? `Give one address at ${MAIL_DOMAINS.join(', ')}.` : 'Mail is off: SMTP_URL is not set.';
  }
  const channels = (await openSenders(settings)).channels((_, send) => send());
  if (channels.length === 0) return 'There is nothing to test: neither WEBHOOK_URL nor SMTP_URL is set.';
  const event = sample(address ?? MAIL_FROM?.address ?? null);
  const restoreFetch = await proxyFetch(settings);
  const tries = channels.map(async (channel): Promise<Tried> => [channel.name, await attempt(channel, event)]);
  return Promise.all(tries).finally(restoreFetch);
}

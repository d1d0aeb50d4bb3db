// Stores the reader's key of each read whose secret hasn't arrived yet. The key is in localStorage, so that the same
// link can repeat the read in a new tab. It opens nothing without the link.
import { postReceived } from '../../../client/operations/arrival.js';
import type { Connection } from '../../../client/transport/calls.js';
import { retryUntilSettled } from '../../../client/transport/retry.js';
import { config, connection } from '../page.js';
import { keep, namesIn, recall } from '../storage.js';
import { hold, release, takeIfFree } from './tab-lock.js';

const PREFIX = `readonce-read ${config.base} `;
const KEPT_MS = 8 * 86_400_000;

export interface Unfinished {
  readerKey: string;
  /** The time at which the read was first sent. */
  since: number;
}

interface Stored extends Unfinished {
  id: string;
  checksum?: number;
  /** The secret has arrived, and the server has yet to be told. */
  arrived?: boolean;
  /** Who was signed in when it arrived. */
  reader?: string | undefined;
}

type Arrived = Pick<Stored, 'id' | 'readerKey' | 'reader'>;

/**
 * Distinguishes a mistyped code from the right one, so that the 404 for a mistyped code doesn't delete the stored key.
 * The checksum reveals 10 of the code's 140 bits.
 */
function checksumOf(code: string): number {
  return [...code].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 1021, 0);
}

function all(): Stored[] {
  const names = namesIn('localStorage').filter((name) => name.startsWith(PREFIX));
  return names.flatMap((name) => recall<Stored>('localStorage', name) ?? []);
}

export function begin(id: string, code: string, { readerKey, since }: Unfinished): void {
  // This isn't awaited. The browser handles requests for one IndexedDB database in order, so no other tab can get the
  // lock first.
  void hold(PREFIX + readerKey);
  keep('localStorage', PREFIX + readerKey, { id, checksum: checksumOf(code), readerKey, since });
}

export function finish(readerKey: string): void {
  keep('localStorage', PREFIX + readerKey);
  void release(PREFIX + readerKey);
}

function postArrival(over: Connection, { id, readerKey, reader }: Arrived): Promise<unknown> {
  // A later page may send this, and the audit trail must not name someone else who has signed in since.
  const token = reader === config.visitor?.address ? config.visitor?.formToken : undefined;
  return postReceived(over, { url: over.url, id, readerKey, token }, {});
}

/**
 * Confirms the arrival, and returns whether the server still knew the read. Unlike the client's `confirm`, this keeps
 * retrying. If this page is closed first, the next page in this browser takes over.
 */
export async function confirmArrival({ id, readerKey, reader }: Arrived): Promise<boolean> {
  const name = PREFIX + readerKey;
  const since = recall<Stored>('localStorage', name)?.since ?? Date.now();
  // The entry is stored without its checksum, so that no tab resumes it as a read.
  keep('localStorage', name, { id, readerKey, since, reader, arrived: true });
  try {
    await retryUntilSettled(() => postArrival(connection, { id, readerKey, reader }));
    return true;
  } catch {
    return false;
  } finally {
    finish(readerKey);
  }
}

export function unfinishedOf(id: string, code: string): Unfinished[] {
  return all().filter((stored) => stored.id === id && stored.checksum === checksumOf(code));
}

/** Takes over the newest unfinished read whose tab has been closed, if there is one. */
export async function takeOver(id: string, code: string): Promise<Unfinished | undefined> {
  for (const read of unfinishedOf(id, code).sort((a, b) => b.since - a.since)) {
    if (await takeIfFree(PREFIX + read.readerKey)) return read;
  }
  return undefined;
}

export function anyUnfinished(): boolean {
  return all().some(({ arrived, since }) => !arrived && Date.now() - since <= KEPT_MS);
}

/** Deletes every stored key. A confirmation that is still due gets one last try, which outlives the page. */
export function abandonAll(): void {
  const outliving: Connection = { ...connection, fetch: (url, init) => fetch(url, { ...init, keepalive: true }) };
  for (const stored of all()) {
    if (stored.arrived) postArrival(outliving, stored).catch(() => {});
    finish(stored.readerKey);
  }
}

/** Deletes the keys that are too old, and sends the confirmations that earlier pages couldn't. */
export function tidyUp(): void {
  for (const stored of all()) {
    if (Date.now() - stored.since > KEPT_MS) finish(stored.readerKey);
    else if (stored.arrived) void confirmArrival(stored);
  }
}

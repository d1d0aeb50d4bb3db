// A lock that is released when its tab closes. Web Locks aren't available over plain HTTP, so the lock is an open
// connection to an IndexedDB database. Nobody can delete the database while that connection is open, and the browser
// closes it with the tab. Without IndexedDB, as in Safari's Lockdown Mode, the holder replies on a BroadcastChannel
// instead.

/** A frozen tab doesn't even report that it blocks a deletion. */
const DATABASE_ANSWER_MS = 3000;
const CHANNEL_ANSWER_MS = 1000;

type Outcome = 'success' | 'blocked' | 'unavailable';

const held = new Map<string, IDBDatabase | BroadcastChannel>();

function outcomeOf(start: () => IDBOpenDBRequest): Promise<Outcome> {
  return new Promise<Outcome>((resolve) => {
    const request = start();
    request.addEventListener('success', () => resolve('success'));
    request.addEventListener('error', () => resolve('unavailable'));
    request.addEventListener('blocked', () => resolve('blocked'));
    setTimeout(resolve, DATABASE_ANSWER_MS, 'blocked');
  }).catch(() => 'unavailable');
}

function close(name: string): void {
  held.get(name)?.close();
  held.delete(name);
}

function keepOpen(name: string, handle: IDBDatabase | BroadcastChannel): void {
  close(name);
  held.set(name, handle);
}

function answerOnChannel(name: string): void {
  if (!window.BroadcastChannel) return;
  const channel = new BroadcastChannel(name);
  channel.onmessage = ({ data }) => data === 'ask' && channel.postMessage('held');
  keepOpen(name, channel);
}

async function isFreeOnChannel(name: string): Promise<boolean> {
  if (!window.BroadcastChannel) return true;
  const channel = new BroadcastChannel(name);
  channel.postMessage('ask');
  return new Promise<boolean>((resolve) => {
    channel.onmessage = () => resolve(false);
    setTimeout(resolve, CHANNEL_ANSWER_MS, true);
  }).finally(() => channel.close());
}

/** Takes the lock, even if another tab holds it too. Returns false if another tab is known to have held it first. */
export async function hold(name: string): Promise<boolean> {
  if (held.has(name)) return false;
  let first = false;
  const outcome = await outcomeOf(() => {
    const request = indexedDB.open(name);
    request.onupgradeneeded = () => {
      first = true;
    };
    request.onsuccess = () => keepOpen(name, request.result);
    return request;
  });
  if (outcome === 'unavailable') answerOnChannel(name);
  return outcome === 'unavailable' || (outcome === 'success' && first);
}

export function release(name: string): Promise<Outcome> {
  close(name);
  return outcomeOf(() => indexedDB.deleteDatabase(name));
}

/** Of several tabs that try at once, at most one wins. */
export async function takeIfFree(name: string): Promise<boolean> {
  const outcome = await release(name);
  const free = outcome === 'unavailable' ? await isFreeOnChannel(name) : outcome === 'success';
  if (free && (await hold(name))) return true;
  close(name);
  return false;
}

// Otherwise a page in the back/forward cache would keep holding its locks.
addEventListener('pagehide', () => {
  for (const name of held.keys()) close(name);
});

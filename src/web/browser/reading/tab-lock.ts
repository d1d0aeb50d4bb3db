// A lock that a tab holds for as long as it lives. Plain HTTP has no Web Locks, but an open connection to an IndexedDB
// database does the same: nobody can delete that database meanwhile, and the browser closes it when the tab goes.

/** A tab that is frozen doesn't even say that it is in the way. */
const ANSWER_MS = 3000;

const held = new Map<string, IDBDatabase>();

function settled(request: IDBOpenDBRequest): Promise<boolean> {
  return new Promise((resolve) => {
    request.addEventListener('success', () => resolve(true));
    request.addEventListener('error', () => resolve(false));
    request.addEventListener('blocked', () => resolve(false));
    setTimeout(resolve, ANSWER_MS, false);
  });
}

/** Holds it, whoever else does. Returns whether this tab was the first. */
export async function hold(name: string): Promise<boolean> {
  if (held.has(name)) return false;
  try {
    const request = indexedDB.open(name);
    let first = false;
    request.onupgradeneeded = () => {
      first = true;
    };
    request.onsuccess = () => {
      held.get(name)?.close();
      held.set(name, request.result);
    };
    return (await settled(request)) && first;
  } catch {
    return false;
  }
}

function close(name: string): void {
  held.get(name)?.close();
  held.delete(name);
}

/** Returns whether no other tab holds it. */
export async function release(name: string): Promise<boolean> {
  close(name);
  try {
    return await settled(indexedDB.deleteDatabase(name));
  } catch {
    return false;
  }
}

/** Of several tabs that try at once, one wins. */
export async function takeIfFree(name: string): Promise<boolean> {
  if (!(await release(name))) return false;
  const first = await hold(name);
  if (!first) close(name);
  return first;
}

// A page that the browser keeps for Back would otherwise go on holding it.
addEventListener('pagehide', () => {
  for (const name of held.keys()) close(name);
});

// Runs calls to a file system that may hang, as NFS does. Such a call can't be cancelled, and keeps one of libuv's
// threads. So only a few run at once, and their callers stop waiting after a deadline.
import { FileStoreError } from './file-store.js';

/**
 * Node has four threads for both file I/O and hashing. If all of them were syncing files, reading a password would wait
 * for the disk.
 */
const MOST_AT_ONCE = 2;

export class DiskTimeout extends FileStoreError {}

export interface DiskQueue {
  /** Throws `DiskTimeout` if `work` runs past the deadline, and at once while all calls that are running have. */
  run<T>(work: () => Promise<T>): Promise<T>;
  /** Refuses whatever hasn't started yet. */
  close(): void;
}

export function createDiskQueue(timeoutMs: number): DiskQueue {
  const waiting: { start(): void; refuse(reason: Error): void }[] = [];
  let running = 0;
  let overdue = 0;
  let closed = false;

  const timedOut = (): Error => new DiskTimeout(`the folder didn't answer within ${timeoutMs / 1000} s`);

  function advance(): void {
    if (closed || overdue === MOST_AT_ONCE) {
      for (const { refuse } of waiting.splice(0))
        refuse(closed ? new FileStoreError('the node is stopping') : timedOut());
    }
    if (running < MOST_AT_ONCE) waiting.shift()?.start();
  }

  async function runNow<T>(work: () => Promise<T>, refuse: (reason: Error) => void): Promise<T> {
    let late = false;
    const deadline = setTimeout(() => {
      late = true;
      overdue++;
      refuse(timedOut());
      advance();
    }, timeoutMs);
    running++;
    try {
      return await work();
    } finally {
      clearTimeout(deadline);
      running--;
      if (late) overdue--;
      advance();
    }
  }

  return {
    run: (work) =>
      new Promise((resolve, refuse) => {
        waiting.push({ start: () => runNow(work, refuse).then(resolve, refuse), refuse });
        advance();
      }),
    close() {
      closed = true;
      advance();
    },
  };
}

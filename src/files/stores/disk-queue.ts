// Runs calls to a file system that may hang, as NFS can. A hung call can't be cancelled, and occupies one of libuv's
// threads. This queue therefore limits how many run at once, and gives each a deadline.
import { FileStoreError } from './file-store.js';

/**
 * libuv's four threads serve both file I/O and Argon2. If all of them were syncing files, even the read of a small
 * secret would wait for the disk.
 */
const MAX_CONCURRENT = 2;

export class DiskTimeout extends FileStoreError {}

export interface DiskQueue {
  /** Throws `DiskTimeout` if `work` misses its deadline. It throws immediately if every slot holds an overdue call. */
  run<T>(work: () => Promise<T>): Promise<T>;
  /** Rejects every call that hasn't started yet. */
  close(): void;
}

export function createDiskQueue(timeoutMs: number): DiskQueue {
  const waiting: { start(): void; reject(reason: Error): void }[] = [];
  let running = 0;
  let overdue = 0;
  let closed = false;

  const timedOut = (): Error => new DiskTimeout(`the folder didn't answer within ${timeoutMs / 1000} s`);

  function advance(): void {
    if (closed || overdue === MAX_CONCURRENT) {
      for (const { reject } of waiting.splice(0))
        reject(closed ? new FileStoreError('the node is stopping') : timedOut());
    }
    if (running < MAX_CONCURRENT) waiting.shift()?.start();
  }

  async function runNow<T>(work: () => Promise<T>, reject: (reason: Error) => void): Promise<T> {
    let late = false;
    const deadline = setTimeout(() => {
      late = true;
      overdue++;
      reject(timedOut());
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
      new Promise((resolve, reject) => {
        waiting.push({ start: () => runNow(work, reject).then(resolve, reject), reject });
        advance();
      }),
    close() {
      closed = true;
      advance();
    },
  };
}

import type { TransferOptions } from '../../client/index.js';
import { interruptible } from '../interrupt.js';
import { showProgress } from '../progress.js';
import { tell } from '../terminal.js';

/** Sends with a progress line. After Ctrl-C, the client gets time to delete an unfinished upload from the server. */
export function transfer<T>(send: (options: TransferOptions) => Promise<T>): Promise<T> {
  return interruptible(
    (signal) => send({ signal, onProgress: showProgress('Sending') }),
    (sending) => sending.catch(() => tell('Cancelled.')),
  );
}

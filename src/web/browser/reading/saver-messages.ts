// What a page and the service worker that saves its file say to each other.

/** Sent to the worker, with the port for all the rest. Any other message only keeps the worker awake. */
export interface Offer {
  name: string;
  size: number;
}

export type FromWorker = 'ready' | 'more' | 'cancelled';

/** The answer to `more`. */
export type FromPage = Uint8Array[] | 'end' | 'failed';

/** The names, within the worker's scope, of the file and of a page that shows that the worker answers. */
export const FILE = 'file';
export const PROBE = 'probe';

// The messages between a page and the service worker that saves its file.

/**
 * The first message to the worker, sent with the port that carries all later ones. Other messages that are posted
 * directly to the worker only keep it running.
 */
export interface Offer {
  name: string;
  size: number;
}

export type FromWorker = 'ready' | 'more' | 'cancelled';

/** The page's reply to `more`. */
export type FromPage = Uint8Array[] | 'end' | 'failed';

/** Two paths within the worker's scope: the file, and a test page that shows whether the worker responds. */
export const FILE = 'file';
export const PROBE = 'probe';

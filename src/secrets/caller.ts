/** Whoever is waiting for the result. */
export interface Caller {
  gone(): boolean;
  /** Asks for room for this many more bytes in memory. Throws `Busy` if there is none. */
  hold(bytes: number): void;
  /** Asks for a place among the node's downloads of large files. Throws `Busy` if there is none. */
  holdDownload(): void;
  /** Milliseconds, added to as the work goes on. */
  timings: { queue: number; hash: number; database: number };
}

/** A bound was reached before anything was changed. The message names the bound. */
export class Busy extends Error {}

/** The caller has left. */
export class Abandoned extends Error {}

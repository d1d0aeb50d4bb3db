// Chooses how much of an upload goes into one request. A buffering proxy loses a whole piece when its connection
// breaks, and progress is visible only between pieces. So a piece should take a second or two on any connection.

const KIB = 1024;
const MIN_BYTES = 128 * KIB;
const FIRST_BYTES = 512 * KIB;
/** Cloud Run takes requests of up to 32 MiB, so this leaves space for the headers. */
export const MAX_BYTES = 31 * 1024 * KIB;
const QUICK_MS = 1000;
/**
 * Each piece waits for one round trip to the server's file store, so a fast connection needs large pieces. But the
 * sender holds up to two pieces in memory, so they grow past this size only if they are sent within `quickMs`.
 */
export const LARGE = { bytes: 8192 * KIB, quickMs: 500 };
const SLOW_MS = 4000;
/**
 * Some proxies refuse a large body by closing the connection. If the size grew again at once, every second piece would
 * fail.
 */
const PIECES_AFTER_BREAK = 8;

export interface PieceSize {
  bytes(): number;
  arrived(afterMs: number): void;
  broke(): void;
  /** A proxy refused a piece of this size. Returns whether there is a smaller one to try. */
  refused(size: number): boolean;
}

export function pieceSize(maxBytes = MAX_BYTES): PieceSize {
  let bytes = FIRST_BYTES;
  let ceiling = maxBytes;
  let piecesUntilGrowth = 0;
  function halve(): void {
    bytes = Math.max(bytes / 2, MIN_BYTES);
  }
  return {
    bytes: () => bytes,
    arrived(afterMs) {
      piecesUntilGrowth--;
      const quickMs = bytes < LARGE.bytes ? QUICK_MS : LARGE.quickMs;
      if (afterMs > SLOW_MS) halve();
      else if (afterMs < quickMs && piecesUntilGrowth < 0) bytes = Math.min(bytes * 2, ceiling);
    },
    broke() {
      halve();
      piecesUntilGrowth = PIECES_AFTER_BREAK;
    },
    refused(size) {
      if (size <= MIN_BYTES) return false;
      while (bytes >= size) halve();
      ceiling = bytes;
      return true;
    },
  };
}

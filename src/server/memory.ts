// Tells when the process is near the memory that the manual promises, so that it can trade speed for staying within it.

/** Asking the system costs about as much as a light hash. */
const ANSWER_LASTS_MS = 50;

export function watchMemory(highBytes: number): () => boolean {
  let high = false;
  let askedAt = Number.NEGATIVE_INFINITY;
  return () => {
    if (performance.now() - askedAt > ANSWER_LASTS_MS) {
      askedAt = performance.now();
      high = process.memoryUsage.rss() > highBytes;
    }
    return high;
  };
}

// Adaptive concurrency for deliveries: a healthy receiver gets many attempts at once, and a slow or failing one few.

/** After this many failures in a row, the receiver counts as down. */
const DOWN_AFTER = 32;
/** A receiver that is down, or has a full window of unanswered attempts, gets one probe in this interval. */
const PROBE_MS = 1000;
/** Stuck attempts don't count against the window, but their number is limited to this multiple of it. */
const MAX_OPEN_WINDOWS = 4;

export interface Pace {
  /**
   * Returns how many events to lease now. `newest` asks for a probe with the newest event, since the oldest may be
   * exactly those that the receiver fails on.
   */
  capacity(): number | 'newest';
  /** Records the start of an attempt, and returns the function to call when it ends. */
  begin(): (answered: boolean) => void;
  /** Starts no attempt for this long. The window then restarts at one, and grows by one with each answered attempt. */
  pause(seconds: number): void;
}

/** The window is the number of attempts that may await a response at once. */
export function createPace(fullWindow: number): Pace {
  /** When each open attempt began. */
  const open = new Set<{ at: number }>();
  let window = fullWindow;
  let pausedUntil = 0;
  let failures = 0;
  let probeNewest = false;
  let lastBegun = 0;
  /** The latest start time of any attempt that has been answered. */
  let lastAnswered = 0;

  return {
    capacity() {
      if (performance.now() < pausedUntil) return 0;
      const spare = MAX_OPEN_WINDOWS * fullWindow - open.size;
      // An attempt that began before one that has been answered is stuck, and isn't a sign of a busy receiver.
      const waiting = [...open].filter(({ at }) => at >= lastAnswered).length;
      if (failures < DOWN_AFTER && waiting < window) return Math.min(window - waiting, spare);
      if (spare <= 0 || performance.now() - lastBegun < PROBE_MS) return 0;
      // Every second probe takes the next event that is due, so that an untried event can't starve behind newer ones
      // that fail.
      probeNewest = !probeNewest;
      return probeNewest ? 'newest' : 1;
    },
    begin() {
      lastBegun = performance.now();
      const attempt = { at: lastBegun };
      open.add(attempt);
      return (answered) => {
        open.delete(attempt);
        failures = answered ? 0 : failures + 1;
        if (!answered) return;
        lastAnswered = Math.max(lastAnswered, attempt.at);
        if (attempt.at >= pausedUntil) window = Math.min(window + 1, fullWindow);
      };
    },
    pause(seconds) {
      pausedUntil = Math.max(pausedUntil, performance.now() + seconds * 1000);
      window = 1;
    },
  };
}

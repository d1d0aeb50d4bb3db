// How many attempts a node may start: enough for a healthy receiver, and few for one that is slow or down.

/** After this many failures in a row, the receiver counts as down. */
const DOWN_AFTER = 32;
/** A receiver that is down, or has a whole window unanswered, gets one attempt in this time: a probe. */
const PROBE_MS = 1000;
/** Attempts that are stuck don't count against the window, but only so many windows of them may be open. */
const MOST_OPEN_WINDOWS = 4;

export interface Pace {
  /** How many events to take now. `newest` is a probe: the oldest may be just those that the receiver can't take. */
  room(): number | 'newest';
  /** Returns the function to call with the attempt's end. */
  begin(): (answered: boolean) => void;
  /** Starts nothing for this long, then one attempt at a time, and one more for each that is answered. */
  pause(seconds: number): void;
}

/** The window is how many attempts may await their answer at once. */
export function createPace(fullWindow: number): Pace {
  /** When each open attempt began. */
  const open = new Set<{ at: number }>();
  let window = fullWindow;
  let pausedUntil = 0;
  let failures = 0;
  let probeNewest = false;
  let lastBegun = 0;
  /** When the latest of the answered attempts began. */
  let lastAnswered = 0;

  return {
    room() {
      if (performance.now() < pausedUntil) return 0;
      const spare = MOST_OPEN_WINDOWS * fullWindow - open.size;
      // An attempt that a later one has overtaken is stuck by itself, and no sign of a busy receiver.
      const waiting = [...open].filter(({ at }) => at >= lastAnswered).length;
      if (failures < DOWN_AFTER && waiting < window) return Math.min(window - waiting, spare);
      if (spare <= 0 || performance.now() - lastBegun < PROBE_MS) return 0;
      // Every other probe takes the next in line, so that an untried event can't starve behind newer ones that fail.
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

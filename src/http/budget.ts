// Bounds the body bytes that requests hold in memory, in both directions.
import { Busy } from '../secrets/caller.js';

/** The start of every share comes from a pool of its own, so that large secrets can't crowd out small ones. */
const SMALL_BYTES = 64 * 1024;
const SMALL_POOL_BYTES = 16 * 1024 * 1024;
/** Less than this in `stallMs` is a stall. */
const STALL_BYTES = 4096;

export interface BudgetLimits {
  bodyBytes: number;
  /** An upload that lags this long gives way to a request that needs the room. */
  lagMs: number;
  /** An upload that stalls this long ends, whatever the load. */
  stallMs: number;
}

/** A download that is cut off may be a spent view, so it gets this many times the patience. */
const PATIENCE = { upload: 1, download: 4 };

export type Cut = (why: 'stalled' | 'crowded') => void;

export interface Transfer {
  moved(bytes: number): void;
  end(): void;
}

/** One request's part of the budget. */
export interface Share {
  /** Throws `Busy` if there is no room for this many more bytes. */
  hold(bytes: number): void;
  /** Starts a stretch during which the request waits for its client, who may be cut off for slowness. */
  transfer(direction: keyof typeof PATIENCE, cut: Cut): Transfer;
  release(): void;
}

export interface Budget {
  open(): Share;
  /** How many shares are open, and so how many requests are in flight. */
  requests(): number;
  bytes(): number;
}

export function createBudget(limits: BudgetLimits): Budget {
  const used = { small: 0, large: 0 };
  /** For each transfer, a function that cuts it off if it lags. */
  const laggards = new Set<(pool: keyof typeof used) => void>();
  let requests = 0;

  function open(): Share {
    let held = 0;
    requests++;

    function resize(to: number): void {
      used.small += Math.min(to, SMALL_BYTES) - Math.min(held, SMALL_BYTES);
      used.large += Math.max(to, SMALL_BYTES) - Math.max(held, SMALL_BYTES);
      held = to;
    }

    function fullPool(): keyof typeof used | undefined {
      if (used.small > SMALL_POOL_BYTES) return 'small';
      // A heavily escaped secret may be larger than the pool. It is let in when it is alone.
      const crowded = held > SMALL_BYTES && used.large > Math.max(limits.bodyBytes, held - SMALL_BYTES);
      return crowded ? 'large' : undefined;
    }

    function hold(bytes: number): void {
      resize(held + bytes);
      for (const cutIfLagging of laggards) {
        const pool = fullPool();
        if (!pool) return;
        cutIfLagging(pool);
      }
      if (!fullPool()) return;
      resize(0);
      throw new Busy('too many body bytes are in flight');
    }

    function transfer(direction: keyof typeof PATIENCE, cut: Cut): Transfer {
      const since = { lag: 0, stall: 0 };
      let keptUpAt = performance.now();
      const stall = setTimeout(() => cut('stalled'), limits.stallMs * PATIENCE[direction]);

      function end(): void {
        clearTimeout(stall);
        laggards.delete(cutIfLagging);
      }

      function cutIfLagging(pool: keyof typeof used): void {
        if (pool === 'large' && held <= SMALL_BYTES) return;
        if (performance.now() - keptUpAt < limits.lagMs * PATIENCE[direction]) return;
        end();
        resize(0);
        cut('crowded');
      }

      function moved(bytes: number): void {
        since.lag += bytes;
        since.stall += bytes;
        // The more a client holds, the faster it has to move.
        if (since.lag >= Math.max(STALL_BYTES, held / 32)) {
          since.lag = 0;
          keptUpAt = performance.now();
        }
        if (since.stall < STALL_BYTES) return;
        since.stall = 0;
        stall.refresh();
      }

      laggards.add(cutIfLagging);
      return { moved, end };
    }

    return {
      hold,
      transfer,
      release() {
        resize(0);
        requests--;
      },
    };
  }

  return { open, requests: () => requests, bytes: () => used.small + used.large };
}

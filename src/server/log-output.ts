// Writes the log to standard output. A full disk, or a reader who has stopped, costs lines and never stops the node.
import { writeSync } from 'node:fs';

const STDOUT = 1;
/** The lines of this long share one write. It is also the pause before a full pipe is tried again. */
const FLUSH_MS = 10;
const MOST_WAITING_BYTES = 1024 * 1024;
/** How long an exit waits for a slow reader. */
const EXIT_MS = 1000;
const NEWLINE = 0x0a;

export interface LogOutput {
  write(line: string): void;
  /** How many lines have been lost since the start. */
  dropped(): number;
}

/** Makes a write to a full pipe or a paused terminal fail with EAGAIN, where it would block the whole process. */
function stopBlocking(): void {
  // Node does that for a pipe when `process.stdout` is first used. For a terminal it has no public way.
  const { _handle: handle } = process.stdout as { _handle?: { setBlocking?(blocking: boolean): void } };
  if (process.stdout.isTTY) handle?.setBlocking?.(false);
}

/** `onResumed` is told how many lines were lost, once the output takes lines again. */
export function openLogOutput(onResumed: (dropped: number) => void): LogOutput {
  /** Whole lines, and before them the bytes that the last write didn't take. */
  let lines = '';
  let unwritten = Buffer.alloc(0);
  /** Whether the output ends in part of a line. */
  let midLine = false;
  let flushIsDue = false;
  let dropped = 0;
  let reported = 0;

  function dropUnwritten(): void {
    const rest = midLine ? unwritten.indexOf(NEWLINE) + 1 : 0;
    for (const byte of unwritten.subarray(rest)) if (byte === NEWLINE) dropped++;
    // The rest of a line that was begun is kept, so that the log stays one JSON value a line.
    unwritten = Buffer.from(unwritten.subarray(0, rest));
  }

  /** Returns false if the reader is behind, and it should be tried again. */
  function flush(): boolean {
    if (lines) unwritten = Buffer.concat([unwritten, Buffer.from(lines)]);
    lines = '';
    try {
      while (unwritten.length > 0) {
        const written = writeSync(STDOUT, unwritten);
        midLine = unwritten[written - 1] !== NEWLINE;
        unwritten = unwritten.subarray(written);
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return false;
      dropUnwritten();
      return true;
    }
    const lost = dropped - reported;
    reported = dropped;
    if (lost > 0) onResumed(lost);
    return true;
  }

  function flushSoon(): void {
    if (flushIsDue) return;
    flushIsDue = true;
    setTimeout(() => {
      flushIsDue = false;
      if (!flush()) flushSoon();
    }, FLUSH_MS).unref();
  }

  stopBlocking();
  process.on('exit', () => {
    // The event loop has ended, so the only way to wait is to block.
    const pause = new Int32Array(new SharedArrayBuffer(4));
    for (let waited = 0; waited < EXIT_MS && !flush(); waited += FLUSH_MS) Atomics.wait(pause, 0, 0, FLUSH_MS);
  });
  return {
    dropped: () => dropped,
    write(line) {
      if (unwritten.length + lines.length + line.length > MOST_WAITING_BYTES) dropped++;
      else lines += line;
      flushSoon();
    },
  };
}

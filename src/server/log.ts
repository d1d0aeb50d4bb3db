// The log never blocks the node. If the disk is full or the consumer stops reading, lines wait in a bounded buffer, and
// further ones are dropped.
import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from 'pino';

/** Lines are written once they reach this size, and otherwise at this interval, which also retries a failed write. */
const BATCH_BYTES = 4096;
const FLUSH_MS = 50;
const MAX_BUFFERED_BYTES = 1024 * 1024;
/** How long an exit waits for a slow consumer. */
const EXIT_MS = 1000;

type Output = ReturnType<typeof destination>;

/** Makes a write to a full pipe or a paused terminal fail with EAGAIN, where it would block the whole process. */
function makeStdoutNonBlocking(): void {
  // Node makes a pipe non-blocking when `process.stdout` is first used. It has no public API that does so for a
  // terminal.
  const { _handle: handle } = process.stdout as { _handle?: { setBlocking?(blocking: boolean): void } };
  if (process.stdout.isTTY) handle?.setBlocking?.(false);
}

/** The output's own `flushSync` isn't used, because it never returns while the disk is full. */
function flushAtExit(output: Output): void {
  const deadline = performance.now() + EXIT_MS;
  let done = false;
  output.on('write', (bytes: number) => {
    done = bytes === 0;
  });
  output.on('error', ({ code }: NodeJS.ErrnoException) => {
    done = code !== 'EAGAIN';
    // The event loop has ended, so the only way to wait is to block.
    if (!done) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FLUSH_MS);
  });
  while (!done && performance.now() < deadline) output.flush();
}

function openStdout(): Output {
  makeStdoutNonBlocking();
  const output = destination({
    // For asynchronous writes, pino would call `flushSync` at exit.
    sync: true,
    retryEAGAIN: () => false,
    minLength: BATCH_BYTES,
    periodicFlush: FLUSH_MS,
    maxLength: MAX_BUFFERED_BYTES,
  });
  // A failed write stays in the buffer. After EPIPE, pino's own listener would discard lines without counting them.
  output.removeAllListeners('error').on('error', () => {});
  process.on('exit', () => flushAtExit(output));
  return output;
}

/** Formats the same fields as the JSON log for a person to read. */
function readable(line: string): string {
  const { time, level, msg, method, route, status, duration_ms, ...rest } = JSON.parse(line);
  const summary = method ? `${method} ${route} ${status} ${duration_ms} ms` : msg;
  const fields = Object.entries(rest).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${`${time.slice(11, 19)} ${level.padEnd(5)} ${summary}${fields.join('')}`.replace(/\p{Cc}/gu, '?')}\n`;
}

export type Log = Logger & { droppedLines?(): number };

/** Without a `stream`, it goes to standard output: as JSON, or as text on a terminal. */
export function createLog(level: string, stream?: DestinationStream): Log {
  const formatters = { level: (label: string) => ({ level: label }) };
  const options = { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters };
  if (stream || level === 'silent') return pino(options, stream ?? { write() {} });

  const output = openStdout();
  const log = pino(options, process.stdout.isTTY ? { write: (line) => output.write(readable(line)) } : output);
  let dropped = 0;
  let reported = 0;
  output.on('drop', () => dropped++);
  output.on('drain', () => {
    const lines = dropped - reported;
    reported = dropped;
    if (lines === 0) return;
    log.error({ lines }, 'log lines were dropped, because the disk was full or the consumer of the log was too slow');
  });
  return Object.assign(log, { droppedLines: () => dropped });
}

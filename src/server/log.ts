import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from 'pino';

/** The same fields as the JSON, for a person. */
function readable(line: string): string {
  const { time, level, msg, method, route, status, duration_ms, ...rest } = JSON.parse(line);
  const summary = method ? `${method} ${route} ${status} ${duration_ms} ms` : msg;
  const fields = Object.entries(rest).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${`${time.slice(11, 19)} ${level.padEnd(5)} ${summary}${fields.join('')}`.replace(/\p{Cc}/gu, '?')}\n`;
}

/** Gathers the lines of a few milliseconds into one write. */
function batched(): DestinationStream {
  // It waits for a slow reader, so the lines that a stuck one leaves behind can't fill memory.
  const output = destination({ sync: true });
  let lines = '';
  function flush(): void {
    if (lines) output.write(lines);
    lines = '';
  }
  process.on('exit', flush);
  return {
    write(line) {
      if (!lines) setTimeout(flush, 10);
      lines += line;
    },
  };
}

export function createLog(level: string, stream?: DestinationStream): Logger {
  const terminal = { write: (line: string) => process.stdout.write(readable(line)) };
  const formatters = { level: (label: string) => ({ level: label }) };
  const options = { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters };
  return pino(options, stream ?? (process.stdout.isTTY ? terminal : batched()));
}

// Times our parsers on worst-case input. If a parser is linear, its time for each byte doesn't grow with the input.
import { unpack } from '../dist/client/archive/unpack.js';
import { decodeFirstLine } from '../dist/client/sealing/inner.js';
import { parseJson } from '../dist/http/input/json.js';
import { parseMultipart } from '../dist/http/input/multipart.js';
import { parseTime } from '../dist/http/input/time.js';
import { filenameIn } from '../dist/protocol/attachment.js';
import { parseDuration } from '../dist/protocol/duration.js';
import { parseEnvFile } from '../dist/protocol/env-file.js';
import { safeFilename } from '../dist/protocol/filename.js';
import { parseLink } from '../dist/protocol/link.js';
import { report } from './load.js';

const LINK = 'https://a/s/3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77';
const PART = '--b\r\nContent-Disposition: form-data';
const multipart = (text) => parseMultipart(Buffer.from(`${text}\r\n\r\n\r\n--b--`), 'multipart/form-data; boundary=b');

/** Each parser, how its inputs start, and what is then repeated. */
const PARSERS = {
  JSON: [(text) => parseJson(Buffer.from(text)), ['', '{"a":', '{"a":"'], [' ', '\\', '"', '[', 'a', '1']],
  multipart: [
    multipart,
    [PART, `${PART}; name="`, `${PART}; name=a\r\n\r\n`],
    [' ', ';', '" ', '"; ', ';a="', '\r\n', '\r\n-', 'a'],
  ],
  times: [parseTime, ['', '2099-01-01T00:00:00.'], ['1', ' ']],
  durations: [parseDuration, ['', 'P', '1h'], ['1', ' ', '1s', '1 ']],
  links: [
    parseLink,
    ['', 'https://', LINK, `${LINK}#`],
    ['http://', 'https%25', '25', '#', '%23', '\n', ' ', '/s/', 'a\n', LINK],
  ],
  '.env': [parseEnvFile, ['', 'A=', 'A="', 'export'], [' ', '" ', '"#\u2028', 'a', '\n', ' #']],
  'first line': [(text) => decodeFirstLine(Buffer.from(text)), ['', '{}\n'], ['[', 'é']],
  'file names': [safeFilename, [''], ['.', '/', ' ', '/ ', '.a']],
  dispositions: [filenameIn, ['', 'filename="', "filename*=UTF-8''"], ['filename="', '%', '%2F', ';', 'a']],
  archive: [(text) => unpack('readonce.zip', Buffer.from(text)), [''], ['PK\x01\x02', 'PK\x05\x06']],
};

function fastest(parse, input) {
  const times = Array.from({ length: 2 }, () => {
    const started = performance.now();
    try {
      parse(input);
    } catch {}
    return performance.now() - started;
  });
  return Math.min(...times);
}

export function parsers() {
  for (const [name, [parse, starts, pieces]] of Object.entries(PARSERS)) {
    const cases = starts.flatMap((start) => pieces.map((piece) => [start, piece]));
    for (const size of [64_000, 512_000, 4_096_000]) {
      const times = cases.map(([start, piece]) => fastest(parse, `${start}${piece.repeat(size / piece.length)}x`));
      report(`${name}: worst ns a byte, at ${size / 1000} kB`, [(1e6 * Math.max(...times)) / size], 1);
    }
  }
}

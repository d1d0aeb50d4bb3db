import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pack } from '../../src/client/archive/pack.ts';
import { unpack } from '../../src/client/archive/unpack.ts';
import { parseDuration } from '../../src/client/rules/duration.ts';
import { parseLink } from '../../src/client/rules/link.ts';
import { decodeInner } from '../../src/client/sealing/inner.ts';
import { damaged, fuzz, orRefusal, soup } from '../support/fuzz.ts';
import { newFolder } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const UNITS = [
  [86_400, 'd', ' Days'],
  [3600, 'H', ' hr'],
  [60, 'm', ' minutes'],
  [1, 's', ' SEC'],
];
const durations = fc
  .tuple(fc.array(fc.nat(400), { minLength: 4, maxLength: 4 }), fc.nat(2), fc.constantFrom('', ' ', ', '))
  .map(([counts, style, gap]) => {
    const text =
      style === 0
        ? `P${counts[0]}DT${counts[1]}H${counts[2]}M${counts[3]}S`
        : counts.map((count, at) => count + UNITS[at][style]).join(gap);
    return [text, counts.reduce((sum, count, at) => sum + count * UNITS[at][0], 0)];
  });

fuzz(
  'a duration is the sum of its terms, or refused',
  fc.tuple(
    durations,
    damaged(
      durations.map(([text]) => text),
      '.',
      'M',
      'mo',
      '-',
      ' ',
      'T',
    ),
  ),
  ([[text, seconds], other]) => {
    expect(parseDuration(text)).toBe(seconds);
    const read = parseDuration(other);
    if (Number.isNaN(read)) return false;
    const sizes = { w: 604_800, d: 86_400, h: 3600, m: 60, s: 1 };
    const terms = [...other.matchAll(/([\d.]+) *([a-z]?)/gi)];
    expect(read).toBeCloseTo(terms.reduce((sum, [, count, unit]) => sum + count * sizes[unit.toLowerCase() || 's'], 0));
    return true;
  },
);

const token = (length, letters) =>
  fc.string({ unit: fc.constantFrom(...letters), minLength: length, maxLength: length });
const WRAPPERS = [
  (link) => `<${link}>`,
  (link) => `See ${link}. Thanks`,
  (link) => `[${link}](${link})`,
  (link) => `https://wrap.example/go/${link}`,
  (link) => `https://wrap.example/?u=${encodeURIComponent(link)}&data=1`,
];
const links = fc.record({
  url: fc.constantFrom('https://example.com', 'http://[::1]:4321', 'https://example.com/a/s/b'),
  page: fc.constantFrom('s', 'r'),
  id: fc.uuid(),
  code: token(24, '25AFafxZ'),
  key: fc.option(token(58, '23QPZ'), { nil: undefined }),
});
const wrapped = fc.tuple(links, fc.array(fc.constantFrom(...WRAPPERS), { maxLength: 3 })).map(([link, wrappers]) => {
  const { url, page, id, code, key } = link;
  return [wrappers.reduce((text, wrap) => wrap(text), `${url}/${page}/${id}#${code}${key ? `.${key}` : ''}`), link];
});

fuzz(
  'a link comes out of any wrapping, and what is damaged never names a server that holds another URL',
  fc.tuple(
    wrapped,
    damaged(
      wrapped.map(([text]) => text),
      '%',
      '%25',
      '\n',
      '#',
      '/s/',
      'http://',
      '\ud800',
    ),
  ),
  ([[text, link], other]) => {
    expect(parseLink(text)).toMatchObject(link);
    const found = parseLink(other);
    if (found) expect(found.url.slice(4)).not.toMatch(/https?:\//i);
    if (found?.code) expect(found.code).toMatch(/^[A-Za-z0-9]{24}$/);
    return found?.code;
  },
);

const names = soup('a', '.', '/', '\\', '..', '\0', '\u202e', ' ', 'CON', '密'.repeat(60), '\ud800', ':');
const SAFE = /^(?!\.*$)[^\p{Cc}\p{Cs}\p{Bidi_Control}/\\:]+$/u;
const firstLines = fc.oneof(
  names.map((filename) => JSON.stringify({ filename })),
  fc.json(),
);

fuzz(
  'the first line is read as JSON.parse reads it, or refused, and its name is safe',
  damaged(
    firstLines.map((line) => `${line}\ncontent`),
    '\n',
    '"',
    '{',
  ),
  (given) => {
    const bytes = Buffer.from(given);
    const [secret, end] = [decodeInner(new Uint8Array(bytes)), bytes.indexOf('\n')];
    const line =
      end < 0 || end > 4096
        ? undefined
        : orRefusal(
            () => JSON.parse(bytes.subarray(0, end)),
            () => true,
          );
    const filename = line?.filename ?? undefined;
    expect(Boolean(secret)).toBe(
      Object.prototype.toString.call(line) === '[object Object]' && ['string', 'undefined'].includes(typeof filename),
    );
    if (!secret) return false;
    expect([Buffer.from(secret.bytes), secret.filename]).toEqual([
      bytes.subarray(end + 1),
      filename === undefined ? undefined : expect.stringMatching(SAFE),
    ]);
    expect(Buffer.byteLength(secret.filename ?? '')).toBeLessThanOrEqual(255);
    return true;
  },
);

test.each([
  ['needs a later reader', 6],
  ['starts on another disk', 34],
])('an archive whose entry %s is not unpacked', (_, offset) => {
  const { secret: zip, filename } = pack('a note', [{ name: 'a', bytes: Uint8Array.of(1) }]);
  expect(unpack(filename, zip)).toHaveLength(2);
  zip[Buffer.from(zip).indexOf('PK\x01\x02') + offset] = 99;
  expect(unpack(filename, zip)).toBeUndefined();
});

test('an archive whose entries share their bytes is not unpacked, since they could add up to any size', () => {
  const zip = Buffer.from(
    pack(
      '',
      ['a', 'b'].map((name) => ({ name, bytes: Uint8Array.of(1) })),
    ).secret,
  );
  const [first, second] = [zip.indexOf('PK\x01\x02'), zip.lastIndexOf('PK\x01\x02')];
  expect(unpack('readonce.zip', zip)).toHaveLength(2);
  zip.copy(zip, second, first, second);
  expect(unpack('readonce.zip', zip)).toBeUndefined();
});

describe.skipIf(!tool('unzip'))('the archive', () => {
  const path = `${newFolder()}/readonce.zip`;
  const files = fc.array(fc.record({ name: names, bytes: fc.uint8Array({ maxLength: 20 }) }), {
    minLength: 2,
    maxLength: 4,
  });
  const changes = fc.array(fc.noBias(fc.tuple(fc.nat(), fc.nat(255))), { maxLength: 2 });

  fuzz(
    'unpacks to what was packed, and when damaged to what unzip gives, or not at all',
    fc.tuple(files, changes),
    ([given, edits]) => {
      const { secret: zip, filename } = pack('', given);
      const whole = unpack(filename, zip);
      expect(whole.map(({ bytes }) => bytes.join()).sort()).toEqual(given.map(({ bytes }) => bytes.join()).sort());
      for (const [at, byte] of edits) zip[at % zip.length] = byte;
      const entries = unpack(filename, zip);
      if (!entries) return false;
      for (const { name } of entries) expect(name).toMatch(SAFE);
      expect(new Set(entries.map(({ name }) => name.toLowerCase())).size).toBe(entries.length);
      writeFileSync(path, zip);
      const { status, stdout, stderr } = spawnSync(tool('unzip'), ['-p', path]);
      // Status 1 is a warning, such as for a name in another character set.
      expect([status <= 1, stdout], `${stderr}`).toEqual([true, Buffer.concat(entries.map(({ bytes }) => bytes))]);
      return true;
    },
    { numRuns: 300 },
  );
});

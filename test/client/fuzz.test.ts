import fc from 'fast-check';
import { expect } from 'vitest';
import { createClient, ReadonceError } from '../../src/client/index.ts';
import { decodeFirstLine } from '../../src/client/sealing/inner.ts';
import { filenameIn } from '../../src/protocol/attachment.ts';
import { parseDuration } from '../../src/protocol/duration.ts';
import { distinctPaths } from '../../src/protocol/filename.ts';
import { parseLink } from '../../src/protocol/link.ts';
import { damaged, fuzz, orRefusal, soup } from '../support/fuzz.ts';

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
    const secret = decodeFirstLine(new Uint8Array(bytes));
    const end = bytes.indexOf('\n');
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
    expect([secret.length, secret.filename]).toEqual([
      end + 1,
      filename === undefined ? undefined : expect.stringMatching(SAFE),
    ]);
    expect(Buffer.byteLength(secret.filename ?? '')).toBeLessThanOrEqual(255);
    return true;
  },
);

const dispositions = names.map(
  (name) => `attachment; filename="_"; filename*=UTF-8''${encodeURIComponent(name.toWellFormed())}`,
);

fuzz(
  "a download's name is safe, whatever its header says",
  damaged(dispositions, '%', '"', ';', '%2F', '%00', '%ED%A0%80'),
  (disposition) => {
    const name = filenameIn(disposition);
    expect(name).toMatch(SAFE);
    expect(Buffer.byteLength(name)).toBeLessThanOrEqual(255);
    return name !== '_';
  },
);

const paths = soup('a', 'A', 'b', '/', '/', '.', '..', '\\', ' (2)', 'CON', '\0');

fuzz(
  "the paths in an archive are safe and distinct, and none leads through another's file",
  fc.array(paths, { minLength: 1, maxLength: 6 }),
  (given) => {
    const distinct = distinctPaths();
    const made = given.map((path) => distinct(path, false));
    for (const part of made.flatMap((path) => path.split('/'))) expect(part).toMatch(SAFE);
    const folded = made.map((path) => `${path.toLowerCase()}/`);
    for (const path of folded) expect(folded.filter((other) => other.startsWith(path))).toHaveLength(1);
    return made.join() === given.join();
  },
);

const CONTENT = 'abcdefghijkl';
const LINK = `http://127.0.0.1/s/3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77#${'a'.repeat(24)}`;
const inHeader = (text) => text.replace(/[^ -~]/g, '');
const firstAnswers = fc.record({
  end: fc.oneof(fc.constant(CONTENT.length), fc.nat(CONTENT.length)),
  status: fc.constantFrom(200, 206),
  range: damaged(fc.constant(`bytes 0-${CONTENT.length - 1}/${CONTENT.length}`), '-', '/', '*', '1', 'e').map(inHeader),
  size: damaged(fc.constant(String(CONTENT.length)), '-', '.', 'e', '0').map(inHeader),
});

fuzz(
  'a download has exactly the size that its headers give, or is refused',
  firstAnswers,
  async ({ end, status, range, size }) => {
    const headers = { 'readonce-content': 'text', 'content-range': range, 'readonce-size': size };
    const fetch = async () => new Response(CONTENT.slice(0, end), { status, headers });
    const read = await createClient({ retryForMs: 0, fetch })
      .read(LINK)
      .catch((error) => void expect(error).toBeInstanceOf(ReadonceError));
    if (!read) return false;
    expect(read.text).toBe(CONTENT.slice(0, end));
    if (status === 206) expect(range.trim()).toMatch(new RegExp(`^bytes 0+-\\d+/0*${end}$`));
    else if (/^\d+$/.test(size.trim())) expect(end).toBe(Number(size));
    return true;
  },
  { numRuns: 500 },
);

fuzz(
  'an upload is attached only when all of it was sent, whatever offset comes back',
  damaged(fc.constant('524288'), '-', '.', 'e', '0', '9').map(inHeader),
  async (firstOffset) => {
    const secret = new Uint8Array(524_289);
    let taken = 0;
    async function fetch(url, { method, headers, body }) {
      if (url.endsWith('/limits')) return Response.json({ max_secret_bytes: 1e6, max_file_bytes: 1e6 });
      if (url.endsWith('/secrets')) return Response.json({ code: 'code', taken });
      if (method !== 'PATCH') return new Response(null, { headers: { location: LINK.split('#')[0] } });
      const offset = Number(headers['upload-offset']);
      expect(offset).toBeLessThanOrEqual(taken);
      const told = taken === 0 ? firstOffset : offset + body.length;
      taken = offset + body.length;
      return new Response(null, { headers: { 'upload-offset': told } });
    }
    const made = await createClient({ retryForMs: 0, fetch })
      .create({ secret })
      .catch((error) => void expect(error.code).toMatch(/^(unexpected_answer|unavailable)$/));
    if (made) expect(made.taken).toBe(secret.length);
    return made;
  },
  { numRuns: 200 },
);

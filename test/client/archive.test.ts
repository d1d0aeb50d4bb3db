import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { blobItem, bundle, MAX_ITEMS } from '../../src/client/archive/bundle.ts';
import { unpack } from '../../src/client/archive/unpack.ts';
import { fuzz, soup } from '../support/fuzz.ts';
import { newFolder } from '../support/setup.ts';
import { tool } from '../support/tools.ts';

const item = (path, content = path, modified = undefined) => blobItem(path, new Blob([content]), modified);
const namesIn = (zip) => unpack('readonce.zip', zip)?.map(({ name }) => name);

async function zipOf(text, items) {
  const { secret, filename, size } = bundle(text, items);
  const zip = await buffer(secret);
  expect([filename, size]).toEqual(['readonce.zip', zip.length]);
  return zip;
}

test('text alone and one file alone are not packed', async () => {
  expect(bundle('a note', [])).toEqual({ secret: 'a note' });
  const { secret, ...rest } = bundle('', [item('a.txt')]);
  expect([`${await buffer(secret)}`, rest]).toEqual(['a.txt', { filename: 'a.txt', size: 5 }]);
});

test('entries keep their order, whatever their names', async () => {
  const zip = await zipOf(
    'a note',
    ['b', '2024', '__proto__', 'B'].map((name) => item(name)),
  );
  expect(namesIn(zip)).toEqual(['message.txt', 'b', '2024', '__proto__', 'B (2)']);
});

test.each([
  ['1970-01-01', 1980],
  ['2200-01-01', 2099],
])('a clock that says %s gives an archive of the year %i', async (now, year) => {
  vi.useFakeTimers({ now: new Date(now), toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const zip = await zipOf('a note', [item('a')]);
  expect([namesIn(zip), 1980 + (zip.readUInt16LE(12) >> 9)]).toEqual([['message.txt', 'a'], year]);
});

test.each([
  ['grows', 2],
  ['shrinks', 4],
])('a file that %s while it is read fails the archive, by its name', async (_, size) => {
  const { secret } = bundle('a note', [{ ...item('logs/app', 'abc'), size }]);
  await expect(buffer(secret)).rejects.toMatchObject({ code: 'unreadable', filename: 'logs/app' });
});

test('a file is opened only when its turn comes, and closed when the archive is cancelled', async () => {
  const events = [];
  const endless = (path) => ({
    path,
    size: undefined,
    open() {
      events.push(`open ${path}`);
      return new ReadableStream({ cancel: () => void events.push(`close ${path}`) });
    },
  });
  const { secret, size } = bundle('', [endless('a'), endless('b')]);
  expect([size, events]).toEqual([undefined, []]);
  const reader = secret.getReader();
  for (let count = 0; count < 3; count++) reader.read();
  await expect.poll(() => events).toEqual(['open a']);
  await reader.cancel();
  await expect.poll(() => events).toEqual(['open a', 'close a']);
});

test('names that Windows takes for the same are told apart', async () => {
  expect(namesIn(await zipOf('', [item('b'), item('b.')]))).toEqual(['b', 'b. (2)']);
});

test("an entry whose checksum follows its bytes has the method deflate, as Java's ZipInputStream demands", async () => {
  const zip = await zipOf('a note', [item('a')]);
  expect({ flags: zip.readUInt16LE(6), method: zip.readUInt16LE(8) }).toEqual({ flags: 8, method: 8 });
});

test.each(['1.1', '1.2', '1.3'])('an archive of release %s unpacks', (release) => {
  const entries = unpack('readonce.zip', readFileSync(`test/fixtures/release-${release}.zip`));
  expect(entries.map(({ name, bytes }) => `${name}: ${Buffer.from(bytes)}`)).toEqual([
    'message.txt: a note',
    'clé.pem: a key',
  ]);
});

test("another program's names are made safe", () => {
  const zip = zipSync({ '../../up': Buffer.of(1), 'C:\\up': Buffer.of(2) }, { level: 0 });
  expect(unpack('readonce.zip', zip)).toMatchObject([
    { name: 'up', path: 'secret/secret/up' },
    { name: 'up (2)', path: 'up' },
  ]);
});

test('more files than an archive can count are refused', () => {
  expect(() => bundle('', Array(MAX_ITEMS + 1).fill(item('a')))).toThrow(/65535 files/);
});

test.each([
  ['a compressed entry', zipSync({ zeros: Buffer.alloc(100_000) })],
  ['a folder entry', zipSync({ folder: { a: Buffer.of(1) } }, { level: 0 })],
  ['a very long name', zipSync({ [`${'a/'.repeat(600)}a`]: Buffer.of(1) }, { level: 0 })],
  ['101 entries', zipSync({ ...Array(101).fill(Buffer.of(1)) }, { level: 0 })],
])('an archive with %s is not unpacked', (_, zip) => {
  expect(namesIn(zip)).toBeUndefined();
});

test("an archive whose headers lie about an entry's size or name is not unpacked", async () => {
  const bomb = Buffer.from(zipSync({ zeros: Buffer.alloc(1_000_000) }));
  bomb.writeUInt32LE(5, bomb.indexOf('PK\x01\x02') + 24);
  const cut = await zipOf('', [item('a', 'pay 100000'), item('b')]);
  cut.writeUInt32LE(7, cut.indexOf('PK\x01\x02') + 24);
  const renamed = await zipOf('', [item('a'), item('b')]);
  renamed.write('z', 30);
  expect([bomb, cut, renamed].map(namesIn)).toEqual([undefined, undefined, undefined]);
});

test('an archive whose entries share their bytes is not unpacked, since they could add up to any size', async () => {
  const zip = await zipOf('', [item('a', 'x'.repeat(1000)), item('b')]);
  const [first, second] = [zip.indexOf('PK\x01\x02'), zip.lastIndexOf('PK\x01\x02')];
  expect(namesIn(zip)).toHaveLength(2);
  // This copies all of the first entry's header but its name.
  zip.copy(zip, second, first, first + 46);
  expect(namesIn(zip)).toBeUndefined();
});

describe.skipIf(!tool('unzip'))('with unzip', () => {
  const path = `${newFolder()}/readonce.zip`;

  test('folders keep their paths, only the owner can read them, and no path leads out', async () => {
    const folder = newFolder();
    const items = [
      item('app/src/main.c', 'main', Date.UTC(2020, 5, 15)),
      { ...item('app/run'), executable: true },
      { folder: 'app/empty' },
      item('app/run/inner'),
      item('/../../up'),
    ];
    writeFileSync(path, await zipOf('', items));
    expect(spawnSync(tool('unzip'), ['-q', path, '-d', folder]).status).toBe(0);
    expect(readdirSync(folder, { recursive: true }).sort()).toEqual([
      ...['app', 'app/empty', 'app/run', 'app/run (2)', 'app/run (2)/inner', 'app/src', 'app/src/main.c'],
      ...['secret', 'secret/secret', 'secret/secret/up'],
    ]);
    const { mode, mtime } = statSync(`${folder}/app/src/main.c`);
    expect([readFileSync(`${folder}/app/src/main.c`, 'utf8'), mode & 0o777, mtime.getFullYear()]).toEqual([
      'main',
      0o600,
      2020,
    ]);
    expect(statSync(`${folder}/app/run`).mode & 0o777).toBe(0o700);
  });

  test('times are the same in every zone', async () => {
    const [folder, modified] = [newFolder(), Date.UTC(2024, 0, 15, 3, 4, 5)];
    writeFileSync(path, await zipOf('a note', [item('a', 'a', modified)]));
    spawnSync(tool('unzip'), ['-q', path, '-d', folder], { env: { TZ: 'FAR-13' } });
    expect(statSync(`${folder}/a`).mtimeMs).toBe(modified);
  });

  test.each([0, 65_535, 200_000])('a file and a pipe of %i bytes come out whole', async (size) => {
    const bytes = randomBytes(size);
    expect(namesIn(await zipOf('note', [item('file', bytes)]))).toEqual(['message.txt', 'file']);
    writeFileSync(
      path,
      await buffer(bundle('', [item('file', bytes), { ...item('pipe', bytes), size: undefined }]).secret),
    );
    const { status, stdout } = spawnSync(tool('unzip'), ['-p', path]);
    expect([status, stdout.equals(Buffer.concat([bytes, bytes]))]).toEqual([0, true]);
  });

  const names = soup('a', '.', '/', '\\', '..', '\0', '\u202e', ' ', 'CON', '密'.repeat(60), '\ud800', ':');
  const files = fc.array(fc.record({ name: names, bytes: fc.uint8Array({ maxLength: 20 }) }), {
    minLength: 2,
    maxLength: 4,
  });
  const changes = fc.array(fc.noBias(fc.tuple(fc.nat(), fc.nat(255))), { maxLength: 2 });

  fuzz(
    'an archive unpacks to what was packed, as it does with unzip, and when damaged to safe names or not at all',
    fc.tuple(files, changes),
    async ([given, edits]) => {
      const zip = await zipOf(
        '',
        given.map(({ name, bytes }) => item(name, bytes)),
      );
      expect(unpack('readonce.zip', zip).map(({ bytes }) => bytes.join())).toEqual(
        given.map(({ bytes }) => bytes.join()),
      );
      writeFileSync(path, zip);
      const { status, stdout, stderr } = spawnSync(tool('unzip'), ['-p', path]);
      // Status 1 is a warning, such as for a name in another character set.
      expect([status <= 1, stdout], `${stderr}`).toEqual([true, Buffer.concat(given.map(({ bytes }) => bytes))]);
      for (const [at, byte] of edits) zip[at % zip.length] = byte;
      const entries = unpack('readonce.zip', zip);
      if (!entries) return false;
      for (const { name } of entries) expect(name).toMatch(/^(?!\.*$)[^\p{Cc}\p{Cs}\p{Bidi_Control}/\\:]+$/u);
      expect(new Set(entries.map(({ name }) => name.toLowerCase())).size).toBe(entries.length);
      return true;
    },
    { numRuns: 300 },
  );
});

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { progressLine } from '../../src/cli/progress.ts';
import { folderItems } from '../../src/cli/sending/files.ts';
import { createClient } from '../../src/client/index.ts';
import { collect } from '../../src/client/streams/chunks.ts';
import { behindNginx } from '../support/nginx.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { tool } from '../support/tools.ts';
import { newUser } from './command.ts';
import { newLine } from './line.ts';

const MIB = 1024 * 1024;
const FILE = randomBytes(3 * MIB);
const database = await newDatabase();
const settings = { FILE_STORE: newFolder(), MAX_SECRET_BYTES: '1MiB', MAX_FILE_BYTES: '50MiB' };
const server = await newServer(database, settings, { pollMs: 20 });
const withoutUploads = await newServer(database);
const unattached = async () => (await database.sql`select from uploads where state = 'open'`).length;

async function download(link) {
  const { filename, stream } = await createClient().download(link);
  return { filename, bytes: Buffer.from(await collect(stream)) };
}

/** A number in place of content makes a file of so many zeros. */
function userWith(files, where = server) {
  const user = newUser(where);
  for (const [name, content] of Object.entries(files)) {
    const path = `${user.cwd}/${name}`;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'number' ? '' : content);
    if (typeof content === 'number') truncateSync(path, content);
  }
  return user;
}

test.skipIf(!tool('unzip'))('a folder arrives with its paths, empty folders and executables', async () => {
  const user = userWith({ 'site/big.bin': FILE, 'site/é/.env': 'A=1', 'site/empty.txt': '', 'site/at 10:30': 'x' });
  mkdirSync(`${user.cwd}/site/logs`);
  writeFileSync(`${user.cwd}/site/run`, 'true', { mode: 0o755 });
  const { code, stderr } = await user.shell(`
    readonce get "$(readonce send --end-to-end --file ./site/)" --output all.zip
    LC_ALL=C.UTF-8 unzip -q all.zip -d out
    mv 'site/at 10:30' 'site/at 10_30'
    diff -r site out/site`);
  expect([code, stderr]).toEqual([0, expect.stringContaining('"site/at 10:30" is sent as "site/at 10_30"')]);
  expect(statSync(`${user.cwd}/out/site/run`).mode & 0o777).toBe(0o700);
});

describe('a folder is refused, with the name and the cause, for', () => {
  function folderWith(make) {
    const folder = newFolder();
    writeFileSync(`${folder}/fine`, 'fine');
    return Promise.resolve(make(`${folder}/odd`)).then(() => folder);
  }
  function listenAt(path) {
    const socket = net.createServer().listen(path);
    onTestFinished(() => socket.close());
    return once(socket, 'listening');
  }

  test.each([
    ['a link', (path) => symlinkSync('fine', path)],
    ['a socket', listenAt],
    ['a pipe', (path) => execFileSync('mkfifo', [path])],
  ])('%s', async (kind, make) => {
    const folder = await folderWith(make);
    expect(() => folderItems(folder, 'folder')).toThrow(`Can't send ${folder}/odd: it is ${kind}.`);
  });

  test.runIf(process.platform === 'linux')("a name that isn't UTF-8", async () => {
    const folder = await folderWith((path) => writeFileSync(Buffer.from(`${path}\xe9`, 'latin1'), 'x'));
    expect(() => folderItems(folder, 'folder')).toThrow(/odd.*its name isn't UTF-8/);
  });

  test('an unreadable file, before the server is asked anything', async () => {
    const folder = await folderWith((path) => writeFileSync(path, 'x', { mode: 0o000 }));
    const line = await newLine(server);
    // Without these two capabilities, root is refused as anyone is.
    const asAnyone = process.getuid() === 0 ? 'setpriv --bounding-set=-dac_override,-dac_read_search' : '';
    const script = `export -f readonce; ${asAnyone} bash --norc -c 'readonce send --file ${folder}'`;
    expect(await newUser(line).shell(script)).toMatchObject({
      code: 8,
      stderr: `readonce: Can't read ${folder}/odd: permission denied.\n`,
    });
    expect(line.up).toBe(0);
  });
});

describe('in the middle of an upload', () => {
  async function halfway(...args) {
    const line = await newLine(server);
    // The file is larger than what the command reads ahead.
    const user = userWith({ 'data/a': 17 * MIB, 'data/b': 'last' }, line);
    const stalled = line.stallAfter(100_000, 'up');
    const sending = user.start(['send', ...args]);
    await stalled;
    return { line, sending, folder: `${user.cwd}/data` };
  }

  test.each([
    ['is written to', (folder) => writeFileSync(`${folder}/a`, 'x', { flag: 'r+' }), 'data/a: it changed'],
    ['is deleted', (folder) => rmSync(`${folder}/a`), 'data/a: it was deleted'],
    ['vanishes before its turn', (folder) => rmSync(`${folder}/b`), 'data/b: no such file'],
  ])('a file that %s is named, and nothing is stored', async (_, meddle, message) => {
    const before = await database.count();
    const { line, sending, folder } = await halfway('--file', 'data');
    meddle(folder);
    line.resume();
    expect([await sending.code, sending.stdout, sending.stderr]).toEqual([8, '', expect.stringContaining(message)]);
    expect([await database.count(), await unattached()]).toEqual([before, 0]);
  });

  test('so is a file on standard input that is written to', async () => {
    const line = await newLine(server);
    const user = userWith({ a: 16 * MIB }, line);
    const stalled = line.stallAfter(100_000, 'up');
    const sending = user.shell('readonce send < a');
    await stalled;
    writeFileSync(`${user.cwd}/a`, 'x', { flag: 'r+' });
    line.resume();
    expect(await sending).toMatchObject({ code: 8, stdout: '', stderr: expect.stringContaining('input: it changed') });
    expect(await unattached()).toBe(0);
  });

  test('Ctrl-C takes it off the server', async () => {
    const { line, sending } = await halfway('--file', 'data/a');
    expect(await unattached()).toBe(1);
    sending.child.kill('SIGINT');
    line.resume();
    expect([await sending.code, sending.stderr, await unattached()]).toEqual([130, 'Cancelled.\n', 0]);
  });

  test('a cut connection is taken up', async () => {
    const { line, sending } = await halfway('--file', 'data/a');
    line.cut();
    expect(await sending.code).toBe(0);
    expect((await download(sending.stdout)).bytes.equals(Buffer.alloc(17 * MIB))).toBe(true);
  });
});

test('a pipe is text up to MAX_SECRET_BYTES, and past that is sent as secret.bin before it has ended', async () => {
  const user = newUser(server);
  const text = Buffer.alloc(MIB, 'a');
  expect((await download((await user.readonce(['send'], text)).stdout)).filename).toBeUndefined();

  const sending = user.start(['send']);
  sending.child.stdin.write(Buffer.concat([text, text]));
  await expect.poll(unattached).toBe(1);
  sending.child.stdin.end(text);
  expect(await sending.code).toBe(0);
  const { filename, bytes } = await download(sending.stdout);
  expect([filename, bytes.equals(Buffer.alloc(3 * MIB, 'a'))]).toEqual(['secret.bin', true]);
});

test('--file takes what another command writes, and standard input may be a file that is partly read', async () => {
  const user = userWith({ 'with-header': Buffer.concat([Buffer.from('header\n'), FILE]) });
  const { stdout } = await user.shell('readonce send -f <(printf piped); { read -r _; readonce send; } <with-header');
  const [piped, rest] = await Promise.all(stdout.trim().split('\n').map(download));
  expect([String(piped.bytes), rest.bytes.equals(FILE)]).toEqual(['piped', true]);
});

test.each([
  ['without uploads', withoutUploads, 'readonce send --file big', '10 MiB'],
  ['with uploads', server, 'readonce send <big', '50 MiB'],
])('a server %s is sent none of an 80 MB file, and its limit is named', async (_, target, script, limit) => {
  const line = await newLine(target);
  expect(await userWith({ big: 80_000_000 }, line).shell(script)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`This server's limit is ${limit}`),
  });
  expect(line.up).toBeLessThan(1000);
});

describe.skipIf(!tool('nginx'))('behind nginx with its default limit', () => {
  test('a server without uploads stores 700 kB, and for 2 MB the proxy is named', async () => {
    const files = { small: FILE.subarray(0, 700_000), large: 2_000_000 };
    const { readonce } = userWith(files, await behindNginx(withoutUploads));
    const { url } = JSON.parse((await readonce(['send', '-f', 'small', '--json'])).stdout);
    expect((await download(url.replace(/^http:\/\/[^/]+/, withoutUploads.address))).bytes.equals(files.small)).toBe(
      true,
    );
    expect(await readonce(['send', '-f', 'large'])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/A proxy in front of .* refused the size/),
    });
  });

  test('a large file answers a request, and the waiting command writes it', async () => {
    const front = await behindNginx(server);
    const user = userWith({ dump: FILE });
    const asking = user.shell('readonce request --wait 2>links >answer');
    await expect.poll(() => readFileSync(`${user.cwd}/links`, 'utf8')).toContain('readonce get');
    const [path] = /\/r\/\S+/.exec(readFileSync(`${user.cwd}/links`, 'utf8'));
    expect((await user.readonce(['fill', front.address + path, '--file', 'dump'])).code).toBe(0);
    expect([(await asking).code, readFileSync(`${user.cwd}/answer`).equals(FILE)]).toEqual([0, true]);
  });
});

test("a proxy's page is named by its status, and not shown", async () => {
  const address = await newHttpServer((_, response) => response.writeHead(403).end('<html>\x1b[2JBlocked</html>'));
  expect(await newUser({ address }).readonce(['send'], 'x')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^readonce: A proxy in front of [^<]* answered 403[^<]*$/),
  });
});

test('progress gives the share, the rate and the time left, as far as they are known', () => {
  const line = (progress, pace) => progressLine('Sending', { reconnecting: false, ...progress }, pace);
  expect([
    line({ bytes: 512 * MIB, total: 2048 * MIB }, { bytesPerSecond: 1.5 * MIB, secondsLeft: 1024 }),
    line({ bytes: 5 * MIB }, { bytesPerSecond: 2048 }),
    line({ bytes: MIB, total: 2 * MIB, reconnecting: true }),
  ]).toEqual([
    'Sending 25% of 2 GiB, 1.5 MiB/s, 17 min left',
    'Sending 5 MiB, 2 KiB/s',
    'Sending 50% of 2 MiB, reconnecting',
  ]);
});

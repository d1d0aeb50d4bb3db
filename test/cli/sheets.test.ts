// `send --csv` and `status --csv`.
import { readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import Papa from 'papaparse';
import { describe, expect, test } from 'vitest';
import { readEntries } from '../../src/cli/sheets/entries.ts';
import { createClient } from '../../src/client/index.ts';
import { parseLink } from '../../src/protocol/link.ts';
import { newMailServer } from '../events/receivers.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { newUser } from './command.ts';

const database = await newDatabase();
const smtp = await newMailServer();
const server = await newServer(database, { ...smtp.settings, READER_DOMAINS: 'example.com', MAX_SECRET_BYTES: '1000' });
const client = createClient(server.address);

const SEND = ['send', '--csv', 'people.csv', '--output', 'links.csv'];
const THREE = 'name,password\nKim,hunter-1\nAnn,hunter-2\nBob,hunter-3\n';
const parse = (text) => Papa.parse(text, { header: true, skipEmptyLines: true }).data;
const secretsOf = (rows, options) => Promise.all(rows.map(async ({ link }) => (await client.read(link, options)).text));

function newSender(content, to = server) {
  const user = newUser(to);
  const write = (text, name = 'people.csv') => writeFileSync(`${user.cwd}/${name}`, text);
  const output = () => readFileSync(`${user.cwd}/links.csv`, 'utf8');
  write(content);
  return { ...user, write, output, links: () => parse(output()), send: (...more) => user.readonce([...SEND, ...more]) };
}

async function expectNothingSent(sending, code, message) {
  const before = await database.count();
  const ended = await sending();
  expect(ended).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
  expect(ended.stderr).not.toContain('hunter');
  expect(await database.count()).toBe(before);
}

describe('reading a spreadsheet', () => {
  function read(content, options = {}) {
    const path = `${newFolder()}/people.csv`;
    writeFileSync(path, content);
    return readEntries(path, options);
  }
  const TABLE = [
    ['Name', 'Password'],
    ['Müller, Zoë', ' a;b,c\t"d" '],
    ['入社', '=1+1\r\n007\r'],
    ['Kim', '007'],
  ];
  const saved = (options, table = TABLE) => Papa.unparse(table, options);

  test.each([
    ['commas and CRLF', saved()],
    ['semicolons', saved({ delimiter: ';' })],
    ['tabs in UTF-16', Buffer.from(`\ufeff${saved({ delimiter: '\t' })}`, 'utf16le')],
    ['a byte-order mark, and quotes around everything', `\ufeff${saved({ quotes: true, newline: '\n' })}`],
    ['CR alone', saved({ newline: '\r' })],
    ['mixed line endings', `${saved({ newline: '\n' })}\r\n`],
    ['empty rows', saved({ newline: '\n\n,\n \n' })],
    ['a title', `New staff, "May\n;\n\n${saved({ delimiter: ';' })}`],
    ['a title that names the column', `Secret\n${saved({ delimiter: ';' })}`],
    ['many empty rows above the header', `${',\r\n'.repeat(30)}${saved()}`],
    ['another spelling of the header', saved().replace('Password', ' PASS WORD ')],
    ["another separator in a column's name", saved({ delimiter: ';' }).replace('Name', 'Name, first')],
  ])('with %s gives the exact secrets', async (_, content) => {
    const { rows } = await read(content);
    expect(rows.map(({ cells, secret }) => [...cells, secret])).toEqual(TABLE.slice(1));
  });

  test.each([
    ['a comma in every row of a file with semicolons', 'Name, first;Password\nLee, Kim;a\nLi, Ann;b\n'],
    ["a line break in a column's name", 'Id,"Name\r\n(full)",Password\r\n1,Kim,a\r\n2,Ann,b\r\n'],
  ])('with %s finds the header', async (_, content) => {
    expect((await read(content)).rows.map(({ secret }) => secret)).toEqual(['a', 'b']);
  });

  test('takes a cell that names only one of several secret columns for a value', async () => {
    const { rows } = await read('user,password,role\nkim,a,user\n', { secretColumn: ['user', 'password'] });
    expect(rows).toHaveLength(1);
  });

  test('with one column splits no secret', async () => {
    expect((await read('secret\na;b;c\nd;e;f\n')).rows.map(({ secret }) => secret)).toEqual(['a;b;c', 'd;e;f']);
  });

  test.each([
    [Buffer.from('name,password\nZo\xeb,hunter', 'latin1'), /legacy code page/],
    [Buffer.from('name,password\nKim,hunter', 'utf16le'), /UTF-16 with a byte-order mark/],
    ['', /no header with a column named "secret" or "password"/],
    ['Kim,hunter\n', /no header/],
    ['name,password\n\n', /no rows/],
    ['secret,password\nhunter,hunter', /several columns .* --secret-column/],
    ['Title\r\n\r\nname,password\n"K\nim",hunter\n\nAnn, ', /Row 6 .* nothing in the column "password"/],
    ['name,password\nKim,hunter,', /Row 2 .* more cells/],
    ['name,password,\nKim,hun,ter', /Row 2 .* column 3, which has no name/],
    ['name,password\nKim,"hunter\nAnn,hunter', /Row 2 .* quote/],
    [`name,password${'\nKim,hunter'.repeat(20)}\nname,password`, /Row 22 .* repeats the header/],
    ['Onboarding, password, May\n\nName,User,Password\nKim,klee,hunter', /Row 1 or row 3 .* the header/],
    ['Secret,do not forward\nName,Password\nKim,hunter', /Row 1 or row 2 .* the header/],
    ['Secret, May\nName;Password\nKim;hunter', /Row 1 or row 2 .* the header/],
    ['Secret\nPassword\nhunter', /Row 1 or row 2 .* the header/],
    ['name, password\nKim, hunter', /column 2 .* space beside the separator/],
    ['Link,password\nx,hunter', /Rename/],
    [THREE, /no column named "mail"/, { readerColumn: 'mail' }],
    [THREE, /Row 2 .* isn't one address/, { readerColumn: 'name' }],
    [THREE, /in the clear/, { referenceColumn: 'password' }],
    [`name,password\n${'x'.repeat(201)},hunter`, /Row 2 .* over 200/, { referenceColumn: 'name' }],
  ])('refuses case %#, and quotes no secret', async (content, message, options) => {
    const error = await read(content, options).catch((error) => error);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('hunter');
  });

  test('takes 10,000 rows, and refuses more or over 20 MB', async () => {
    expect((await read(`secret${'\nx'.repeat(10_000)}`)).rows).toHaveLength(10_000);
    await expect(read(`secret${'\nx'.repeat(10_001)}`)).rejects.toThrow('over 10000 rows');
    await expect(read('secret\n'.padEnd(20_000_001, 'x'))).rejects.toThrow('over 20 MB');
  });
});

test('each row gets a link in a private file without secrets or formulas, and status says what became of it', async () => {
  const user = newSender('name,Password,note\n=Kim,hunter-1,"a;=b"\nZoë, hunter-2 ,\nBob,hunter-3,+49\n');
  expect(await user.send('--reference-column', 'NAME', '-e', '1h')).toMatchObject({ code: 0, stdout: '' });
  expect(user.output()).toMatch(
    /^\ufeffname,note,link,expires_at,receipt\r\n'=Kim,"a;'=b",http.*\r\nZoë,,.*\r\nBob,'\+49,/,
  );
  expect(user.output()).not.toContain('hunter');
  expect([user.files(), statSync(`${user.cwd}/links.csv`).mode & 0o777]).toEqual([['links.csv', 'people.csv'], 0o600]);

  const [kim, zoe, bob] = user.links();
  expect(await secretsOf([zoe])).toEqual([' hunter-2 ']);
  expect((await user.readonce(['status', kim.receipt])).stdout).toContain('reference "=Kim"');
  await expectNothingSent(user.send, 8, /already has a link for every row/);

  await database.sql`delete from secrets where id = ${parseLink(bob.link).id}`;
  user.write(`${user.output()}Eve\r\n`, 'links.csv');
  const { stdout } = await user.readonce(['status', '--csv', 'links.csv', '--bom']);
  expect(stdout).toMatch(/^\ufeffname,/);
  expect(parse(stdout)).toMatchObject([
    { ...kim, state: 'pending' },
    { ...zoe, state: 'read' },
    { ...bob, state: 'not_found' },
    { name: 'Eve', state: 'not_sent' },
  ]);
});

test("status replaces the state in its own output, and keeps the sender's column of that name", async () => {
  const user = newSender('name,state,password\nKim,Ohio,hunter-1\n');
  await user.send();
  const { stdout: before } = await user.readonce(['status', '--csv', 'links.csv']);
  expect(before).toMatch(/^name,state,link,expires_at,receipt,state\r\nKim,Ohio,.*,pending\r\n$/);
  await secretsOf(user.links());
  user.write(before, 'states.csv');
  expect((await user.readonce(['status', '--csv', 'states.csv'])).stdout).toBe(before.replace(',pending', ',read'));
});

test("several columns become lines, send's options apply to each row, and semicolons stay", async () => {
  const user = newSender('name;User;Password\nKim;klee;hunter-1\nAnn;ann;hunter-2\n');
  user.write('sesame', 'words');
  const options = '--secret-column user --secret-column password --end-to-end --passphrase-file words -n 2';
  expect((await user.send(...options.split(' '))).code).toBe(0);
  expect(user.output()).toMatch(/^\ufeffname;link;/);
  expect(await secretsOf([...user.links(), user.links()[0]], { passphrase: 'sesame' })).toEqual([
    'User: klee\nPassword: hunter-1',
    'User: ann\nPassword: hunter-2',
    'User: klee\nPassword: hunter-1',
  ]);
});

test("a reader may be pasted with a name, and one that the server won't take stops every row", async () => {
  const user = newSender('mail,password\nKim Lee <kim@example.com>;,hunter-1\nann@example.org,hunter-2\n');
  await expectNothingSent(() => user.send('--reader-column', 'mail'), 2, /Row 3 .* at example\.com/);
  user.write('mail,password\nKim Lee <kim@example.com>;,hunter-1\n');
  await user.send('--reader-column', 'mail');
  expect((await user.readonce(['status', user.links()[0].receipt])).stdout).toContain('for kim@example.com');
});

test.each([
  [[...SEND, '-e', 'never'], THREE, 2, /expires_in/],
  [SEND, `${THREE}Eve,${'hunter'.repeat(200)}`, 2, /Row 5 .* limit of 1000 bytes/],
  [SEND.slice(0, 3), THREE, 2, /needs --output/],
  [[...SEND, '--wait'], THREE, 2, /cannot be used with/],
  [['send', '--secret-column', 'password'], THREE, 2, /need --csv/],
  [SEND.with(2, 'absent.csv'), THREE, 8, /Can't read absent.csv/],
  [SEND.with(4, 'absent/links.csv'), THREE, 8, /Can't write absent/],
  [SEND.with(4, 'people.csv'), THREE, 8, /exists, and can't be continued/],
  [['status', '--csv', 'people.csv'], THREE, 2, /no header with a column named "receipt"/],
  [['status'], THREE, 2, /Give either/],
])('%j sends nothing and changes no file', async (args, content, code, message) => {
  const user = newSender(content);
  await expectNothingSent(() => user.readonce(args, 'hunter'), code, message);
  expect([user.files(), readFileSync(`${user.cwd}/people.csv`, 'utf8')]).toEqual([['people.csv'], content]);
});

test('the rate limit is sat out, with progress', async () => {
  const limited = await newServer(database, { RATE_LIMIT: '40/2s' });
  const numbers = Array.from({ length: 101 }, (_, at) => `${at}`);
  const user = newSender(`n,secret\n${numbers.map((n) => `${n},${n}`).join('\n')}`, limited);
  const before = await database.count();
  expect(await user.send()).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/Sent 100 of 101\.\n.*Sent 101\./s),
  });
  expect([user.links().map(({ n }) => n), await database.count()]).toEqual([numbers, before + 101]);
});

describe('an interruption', () => {
  /** A front for the server. It calls `atAnn` in place of answering the first create of Ann's secret. */
  async function newFront(atAnn, { stores = true } = {}) {
    let seen = false;
    const address = await newHttpServer(async (request, response) => {
      const { method, url } = request;
      const body = method === 'POST' ? await buffer(request) : undefined;
      const isAnn = !seen && body?.includes('hunter-2');
      seen ||= isAnn;
      if (isAnn && !stores) return atAnn(response);
      const headers = { 'content-type': 'application/json', authorization: request.headers.authorization ?? '' };
      const answer = await fetch(server.address + url, { method, body, headers });
      const text = await answer.text();
      if (isAnn) await atAnn(response);
      if (!response.destroyed) response.writeHead(answer.status).end(text);
    });
    return { address };
  }

  /** Resolves once Ann's secret is stored, and holds that response until `release`. */
  async function sendUntilAnn() {
    let held = false;
    let release;
    const released = new Promise((resolve) => {
      release = resolve;
    });
    const front = await newFront(() => {
      held = true;
      return released;
    });
    const user = newSender(THREE, front);
    const running = user.start(SEND);
    await expect.poll(() => held).toBe(true);
    return { user, running, release };
  }
  const ALL = ['hunter-1', 'hunter-2', 'hunter-3'];

  test('by kill -9 loses no link, and the next run names the row that may have a spare secret', async () => {
    const { user, running } = await sendUntilAnn();
    await expectNothingSent(user.send, 8, /Another readonce is writing/);
    running.child.kill('SIGKILL');
    await running.code;
    const [kim] = user.links();
    expect(await user.send()).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/^Row 3 .* spare.*\nSent 2, and kept 1/m),
    });
    expect([user.links()[0], await secretsOf(user.links()), user.files()]).toEqual([
      kim,
      ALL,
      ['links.csv', 'people.csv'],
    ]);
  });

  test('by Ctrl-C saves the link that is on its way', async () => {
    const before = await database.count();
    const { user, running, release } = await sendUntilAnn();
    running.child.kill('SIGINT');
    await expect.poll(() => running.stderr).toContain('Interrupted');
    release();
    expect([await running.code, user.links().length]).toEqual([130, 2]);
    expect((await user.send()).stderr).toMatch(/^Sent 1, and kept 2/m);
    expect([await secretsOf(user.links()), await database.count()]).toEqual([ALL, before + 3]);
  });

  test('by a lost response is reported, and the row is sent again', async () => {
    const user = newSender(THREE, await newFront((response) => response.destroy()));
    expect(await user.send()).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Row 3 .* spare secret/) });
    expect(await secretsOf(user.links())).toEqual(ALL);
  });

  test("by the rate limit is sat out, even if that takes longer than a first request's retries", async () => {
    const refuse = (response) => response.writeHead(429, { 'retry-after': '60' }).end();
    const user = newSender(THREE, await newFront(refuse, { stores: false }));
    const running = user.start(SEND);
    await expect.poll(() => running.stderr).toBe("Waiting 60 s for the server's rate limit.\n");
    running.child.kill('SIGTERM');
    expect([await running.code, user.links().length]).toEqual([143, 1]);
  });

  test('by a refusal names the row', async () => {
    const user = newSender(THREE, await newFront((response) => response.writeHead(507).end(), { stores: false }));
    expect(await user.send()).toMatchObject({ code: 6, stderr: expect.stringMatching(/That was row 3 .* again/) });
    expect((await user.send()).stderr).toMatch(/^Sent 2, and kept 1/m);
  });

  test("by the output's deletion revokes the secret whose link can't be saved", async () => {
    const revoked = async () => (await database.sql`select from secrets where state = 'revoked'`).length;
    const before = await revoked();
    const { user, running, release } = await sendUntilAnn();
    rmSync(`${user.cwd}/links.csv`);
    release();
    expect([await running.code, running.stderr, await revoked()]).toEqual([
      8,
      expect.stringContaining('deleted'),
      before + 1,
    ]);
  });
});

describe('another run', () => {
  async function sent(content = THREE) {
    const user = newSender(content);
    expect((await user.send()).code).toBe(0);
    return user;
  }

  test('sends only the new rows of a file that was sorted and added to, even if they look like others', async () => {
    const user = await sent();
    const before = user.output();
    user.write('name,password\nAnn,hunter-2\nEve,hunter-4\nBob,hunter-3\nKim,hunter-1\nKim,hunter-5\n');
    expect((await user.send()).stderr).toMatch(/^Sent 2, and kept 3/m);
    expect(user.output().startsWith(before)).toBe(true);
    expect(await secretsOf(user.links())).toEqual([1, 2, 3, 4, 5].map((n) => `hunter-${n}`));
  });

  test('is refused if a row that has a link has changed, or the output is damaged', async () => {
    const user = await sent();
    const before = user.output();
    for (const [content, code, message] of [
      [THREE.replace('Ann', 'Anne'), 2, /Row 3 of links.csv matches no row/],
      [THREE.replace('name', 'person'), 8, /columns differ/],
    ]) {
      user.write(content);
      await expectNothingSent(user.send, code, message);
    }
    expect(user.output()).toBe(before);
    user.write(THREE);
    user.write(before.slice(0, -10), 'links.csv');
    await expectNothingSent(user.send, 8, /Row 4 of links.csv has a damaged/);
    symlinkSync('links.csv', `${user.cwd}/other.csv`);
    await expectNothingSent(() => user.readonce(SEND.with(4, 'other.csv')), 8, /isn't a regular file/);
  });

  test("says that it can't see a changed secret, and fails if no row is new", async () => {
    const user = await sent();
    user.write(THREE.replace('-2', '-9'));
    await expectNothingSent(user.send, 8, /already has a link for every row/);
    user.write(`${THREE}Eve,hunter-4`);
    expect((await user.send()).stderr).toMatch(/even if their secret has changed.\nSent 1/);
  });
});

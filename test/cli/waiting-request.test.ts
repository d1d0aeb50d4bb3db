// `request --wait` with a standard error that others may read, as in a CI job.
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newDatabase, newFolder, newServer } from '../support/setup.ts';
import { hasTerminal, newUser } from './command.ts';

const server = await newServer(await newDatabase(), {}, { pollMs: 20 });
const client = createClient(server.address);
const DAY_MS = 86_400_000;
/** It is more than a pipe holds, so a command whose output isn't read stops in the middle of writing it. */
const LONG_ANSWER = 'x'.repeat(2_000_000);

const fillLinkIn = (log) => /http[^\s"]+\/r\/[^\s"]+/.exec(log)[0];
const resumeLineIn = (log) => (log.startsWith('{') ? JSON.parse(log).resume_command : /^ {2}(.*)/m.exec(log)[1]);

async function startJob(user, ...options) {
  const job = user.start(['request', '--wait', ...options]);
  await expect.poll(() => job.stderr).toContain('/r/');
  return Object.assign(job, { fillLink: fillLinkIn(job.stderr) });
}

async function kill(job, signal = 'SIGKILL') {
  job.child.kill(signal);
  job.child.stdout.resume();
  await job.code;
}

function linksIn(path) {
  const [own, receipt] = readFileSync(path, 'utf8').split('\n');
  return { own, receipt, credentials: [own, receipt].flatMap((link) => link.split('#')[1].split('.')) };
}

function expectNoneIn(log, credentials) {
  for (const credential of credentials) expect(log).not.toContain(credential);
}

/** Returns once the job has spent the view, and is blocked on its output. */
async function stallWhileWriting(job) {
  job.child.stdout.pause();
  await client.fill(job.fillLink, { secret: LONG_ANSWER });
  await expect.poll(() => job.child.stdout.readableLength).toBeGreaterThan(0);
}

test.each([[[]], [['--json']]])(
  'with %j, the log gets no credential, and no file outlasts the answer',
  async (json) => {
    const user = newUser(server);
    const job = await startJob(user, ...json);
    const [path] = user.savedLinks();
    const { credentials } = linksIn(path);
    expect([credentials.length, statSync(path).mode & 0o777, statSync(dirname(path)).mode & 0o777]).toEqual([
      3, 0o600, 0o700,
    ]);

    await client.fill(job.fillLink, { secret: 'the answer' });
    expect([await job.code, job.stdout, user.savedLinks()]).toEqual([0, 'the answer', []]);
    expectNoneIn(job.stderr, credentials);
  },
);

test.each([[[]], [['--json']], [['--no-end-to-end']]])(
  'with %j, the printed line gets the answer after SIGKILL, and deletes the file',
  async (options) => {
    const user = newUser(server, { XDG_STATE_HOME: `${newFolder()}/kim's "state" $(false)` });
    const job = await startJob(user, ...options);
    await kill(job);
    await client.fill(job.fillLink, { secret: 'the answer' });
    expect(await user.shell(resumeLineIn(job.stderr))).toMatchObject({ code: 0, stdout: 'the answer' });
    expect(user.savedLinks()).toEqual([]);
  },
);

test.each(['SIGTERM', 'SIGKILL'])('after %s during the download, the printed line repeats the read', async (signal) => {
  const user = newUser(server);
  const job = await startJob(user);
  const { credentials } = linksIn(user.savedLinks()[0]);
  await stallWhileWriting(job);
  // This run finds no view left, and must leave the links for the run that has spent it.
  expect((await user.shell(resumeLineIn(job.stderr))).code).toBe(3);
  await kill(job, signal);

  const { code, stdout, stderr } = await user.shell(resumeLineIn(job.stderr));
  expect([code, stdout === LONG_ANSWER, user.savedLinks()]).toEqual([0, true, []]);
  expectNoneIn(job.stderr + stderr, credentials);
});

test('after a failed write, the hint points to the printed line, and holds no credential', async () => {
  const user = newUser(server);
  const job = await startJob(user);
  const { credentials } = linksIn(user.savedLinks()[0]);
  job.child.stdout.destroy();
  await client.fill(job.fillLink, { secret: 'the answer' });
  expect([await job.code, job.stderr]).toEqual([8, expect.stringContaining('printed above')]);
  expectNoneIn(job.stderr, credentials);
  expect((await user.shell(resumeLineIn(job.stderr))).stdout).toBe('the answer');
});

test('the file goes when the waiting command or the printed line finds that the request has ended', async () => {
  const user = newUser(server);
  const revoke = () => user.readonce(['revoke', linksIn(user.savedLinks()[0]).receipt]);
  const waiting = await startJob(user);
  await revoke();
  expect([await waiting.code, user.savedLinks()]).toEqual([7, []]);

  const killed = await startJob(user);
  await kill(killed);
  await revoke();
  expect([(await user.shell(resumeLineIn(killed.stderr))).code, user.savedLinks()]).toEqual([3, []]);
});

test('a link with a wrong code leaves the file', async () => {
  const user = newUser(server);
  await kill(await startJob(user));
  const mistyped = linksIn(user.savedLinks()[0]).own.replace(/#\w+/, `#${'Z'.repeat(24)}`);
  expect([(await user.readonce(['get', mistyped])).code, user.savedLinks().length]).toEqual([3, 1]);
});

test('a later request deletes the files of requests that ended long ago, and no others', async () => {
  const user = newUser(server);
  await kill(await startJob(user, '--expires-in', '1d'));
  const [open] = user.savedLinks();
  const [stem, endsBy] = open.split(/\.(?=\d+$)/);
  // An answer at the last moment can be read for another day.
  expect((Number(endsBy) - Date.now()) / DAY_MS).toBeCloseTo(2, 1);
  const [recent, old] = [7, 9].map((days) => `${stem}.${Date.now() - days * DAY_MS}`);
  const foreign = `${dirname(open)}/notes`;
  for (const path of [recent, old, foreign]) writeFileSync(path, '');

  await startJob(user);
  expect([open, recent, old, foreign].map(existsSync)).toEqual([true, true, false, true]);
});

test('--link-file takes the place of the saved file, and is kept', async () => {
  const user = newUser(server);
  const job = await startJob(user, '--link-file', 'my links');
  await kill(job);
  expect(user.savedLinks()).toEqual([]);
  await client.fill(job.fillLink, { secret: 'the answer' });
  expect((await user.shell(`cd /\n${resumeLineIn(job.stderr)}`)).stdout).toBe('the answer');
  expectNoneIn(job.stderr, linksIn(`${user.cwd}/my links`).credentials);
});

// Root can write to a read-only folder, but nobody can create a folder below a device.
test.each(['/dev/null/home', ''])(
  'with HOME=%j, the job warns, prints no credential, and gets its answer',
  async (HOME) => {
    const user = newUser(server, { XDG_STATE_HOME: '', HOME });
    const job = await startJob(user);
    expect(user.files()).toEqual([]);
    await client.fill(job.fillLink, { secret: 'the answer' });
    expect([await job.code, job.stdout]).toEqual([0, 'the answer']);
    expect(job.stderr).toMatch(/^Warning: .*--link-file/m);
    expect(job.stderr.replace(job.fillLink, '')).not.toMatch(/\w{24}|readonce get/);
  },
);

test.runIf(hasTerminal)('a terminal gets both links and the manage token, and nothing is saved', async () => {
  const user = newUser(server);
  let saved;
  const interrupt = () => {
    saved = user.savedLinks();
    return '\x03';
  };
  const { screen } = await user.onTerminal(['request', '--wait'], ['readonce revoke', interrupt]);
  await client.fill(fillLinkIn(screen), { secret: 'the answer' });
  const [own] = /http\S+\/s\/\S+/.exec(screen);
  expect([saved, (await user.readonce(['get', own])).stdout]).toEqual([[], 'the answer']);
});

// docs/recipes.md, run as it is written.
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createClient } from '../../src/client/index.ts';
import { newJobIssuer } from '../support/job-issuer.ts';
import { freePort } from '../support/ports.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { newUser } from './command.ts';

const blocks = [...readFileSync('docs/recipes.md', 'utf8').matchAll(/^```\w+\n(.*?)^```/gms)];
const [people, send, whoHasNot, extend, inTheJob, onTheMachine] = blocks.map(([, text]) => text);

const database = await newDatabase();

test('the onboarding sends a link to each person, and extends those that are unopened', async () => {
  const server = await newServer(database, { NAMED_API_KEYS: 'desk:desk-key' });
  const { cwd, shell } = newUser(server, { READONCE_API_KEY: 'desk-key' });
  writeFileSync(`${cwd}/people.csv`, people.replace('Kim Lee', 'Kim Lee (contract pending)'));
  expect((await shell(send)).code).toBe(0);
  const [kim, zoe] = readFileSync(`${cwd}/links.csv`, 'utf8').match(/http[^,]+\/s\/[^,]+/g);
  const client = createClient(server.address);
  expect((await client.read(kim)).text).toBe('Username: klee\nPassword: p$$w rd#1');

  async function pendingUntil() {
    const { stdout } = await shell(whoHasNot);
    expect(stdout).toMatch(/^Zoë Müller,zoe@example.com,.*,pending\r\n$/);
    return Date.parse(stdout.split(',')[3]);
  }
  const before = await pendingUntil();
  expect(await shell(extend)).toMatchObject({ code: 0, stderr: 'Extended 1.\n' });
  expect(((await pendingUntil()) - before) / 86_400_000).toBeCloseTo(4, 1);
  expect((await client.read(zoe)).text).toBe('Username: zmueller\nPassword: one, two');
});

test('a job hands a password to a new machine, once', async () => {
  const PUBLIC_URL = `http://127.0.0.1:${await freePort()}`;
  const issuer = await newJobIssuer(PUBLIC_URL);
  const server = await newServer(database, {
    PUBLIC_URL,
    PORT: new URL(PUBLIC_URL).port,
    JOB_TOKENS: issuer.setting('ci'),
  });
  const DB_PASSWORD = `p$$w rd #1 "it's"`;
  const job = newUser(server, { JOB_TOKEN: await issuer.sign(), DB_PASSWORD });
  const { stdout: link } = await job.shell(`${inTheJob}printf %s "$link"`);

  const machine = newUser({ address: '' }, { link });
  writeFileSync(`${machine.cwd}/start-app`, '#!/bin/sh\nprintenv DB_USER DB_PASSWORD\n', { mode: 0o755 });
  expect(await machine.shell(onTheMachine)).toMatchObject({ code: 0, stdout: `app\n${DB_PASSWORD}\n` });
  expect(await machine.shell(onTheMachine)).toMatchObject({ code: 3, stdout: '' });
});

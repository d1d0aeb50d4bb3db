// The stored values that recognise a repeated fill or create must reveal nothing to anyone else.
import { createHmac, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { bearer, newKey } from '../support/api.ts';
import { expectProblem, newDatabase, newFolder, newServer } from '../support/setup.ts';
import { uploaded } from '../support/uploads.ts';

const database = await newDatabase();
const SERVER_KEYS = randomBytes(32).toString('base64');
const server = await newServer(database, { SERVER_KEYS });

/** As release 1.2 computes it, from nothing but the row and a guess at the key and the content. */
const releasedMac = ({ id }, key, text) =>
  createHmac('sha256', key['idempotency-key']).update(id).update(Buffer.alloc(2)).update(text).digest();

test("a fill's MAC takes more than the giver's key and the content, and a server key too", async () => {
  const asked = await server.request();
  const key = newKey();
  await server.fill(asked, { secret: 'hunter2' }, key);
  expect((await database.row(asked)).fill_mac.equals(releasedMac(asked, key, 'hunter2'))).toBe(false);

  const another = randomBytes(32).toString('base64');
  const rotated = await newServer(database, { SERVER_KEYS: `${another},${SERVER_KEYS}` });
  const stranger = await newServer(database, { SERVER_KEYS: another });
  const repeats = [server, rotated, stranger].map((node) => node.fill(asked, { secret: 'hunter2' }, key));
  expect((await Promise.all(repeats)).map(({ status }) => status)).toEqual([204, 204, 409]);
});

test.each(['named-1', 'plain-1'])('only the key %s that attached an upload gets its answer again', async (own) => {
  const keys = { NAMED_API_KEYS: 'one:named-1,two:named-2', API_KEYS: 'plain-1,plain-2' };
  const node = await newServer(database, { ...keys, FILE_STORE: newFolder() });
  const { fields } = await uploaded(node, randomBytes(100), bearer(own));
  const made = await node.create(fields, bearer(own));
  for (const other of ['named-1', 'named-2', 'plain-1', 'plain-2'].filter((key) => key !== own)) {
    expectProblem(await node.post(fields, bearer(other)), 400, 'invalid_request', /upload is unknown/);
  }
  expect(await node.create(fields, bearer(own))).toEqual(made);
});

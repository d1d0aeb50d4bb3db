import { expect, test } from 'vitest';
import { loadArgon2 } from '../../src/crypto/argon2.ts';
import { openForGiver, verifyFillCode } from '../../src/crypto/fill.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { openFillVector } from '../support/reference-decryptor.ts';
import { vectorsIn } from '../support/vectors.ts';

const hash = await loadArgon2();

async function openWithSource({ id, fill_code, server_keys = [], ...vector }) {
  const keys = { id, hash, serverKeys: createServerKeys(server_keys) };
  const header = Buffer.from(vector.fill_header, 'hex');
  const key = Buffer.from(vector.fill_key, 'hex');
  const message = Buffer.from(vector.message, 'hex');
  const giver = await verifyFillCode(keys, header, fill_code);
  if (!giver) return { expect: 'wrong_code' };
  return { expect: 'opens', asked: openForGiver(keys, giver, key, message).asked, end_to_end: giver.endToEnd };
}

test.each(vectorsIn('fill'))(
  'the vector %s gives its result, in the source and in the reference decryptor',
  async (_, vector) => {
    const result = { expect: vector.expect, asked: vector.asked, end_to_end: vector.end_to_end };
    expect(await openWithSource(vector).catch(({ kind }) => ({ expect: kind }))).toEqual(result);
    expect(await openFillVector(vector)).toEqual(result);
  },
);

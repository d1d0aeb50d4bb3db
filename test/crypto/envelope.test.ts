import { randomUUID } from 'node:crypto';
import argon2 from 'argon2';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CODE_COSTS, loadArgon2, PASSPHRASE_COST } from '../../src/crypto/argon2.ts';
import { newCode } from '../../src/crypto/codes.ts';
import { checkProof, lock, open, sealBody, verifyCode } from '../../src/crypto/envelope.ts';
import { sizeOf } from '../../src/crypto/manifest.ts';
import { EnvelopeError } from '../../src/crypto/primitives.ts';
import { createServerKeys } from '../../src/crypto/server-keys.ts';
import { loadSpan } from '../../src/files/download.ts';
import { FileStoreError } from '../../src/files/stores/file-store.ts';
import { createCapacity } from '../../src/limits/capacity.ts';
import { openVector } from '../support/reference-decryptor.ts';
import { vectorsIn } from '../support/vectors.ts';

const hash = await loadArgon2();
const vectors = [...vectorsIn('format-1'), ...vectorsIn('format-2'), ...vectorsIn('format-3')];

function contentOf({ bytes, manifest }, parts = {}) {
  if (bytes) return bytes;
  const store = {
    concurrency: () => 2,
    get: async (name) => (name in parts ? Buffer.from(parts[name], 'hex') : undefined),
  };
  return loadSpan({ store, buffers: createCapacity(8) }, manifest, {
    start: 0,
    end: sizeOf(manifest),
  });
}

async function openWithSource(vector) {
  const keys = { id: vector.id, hash, serverKeys: createServerKeys(vector.server_keys ?? []) };
  const header = Buffer.from(vector.header, 'hex');
  const wrappedKey = Buffer.from(vector.wrapped_key, 'hex');
  const body = Buffer.from(vector.body, 'hex');
  try {
    const verified = await verifyCode(keys, header, vector.code, vector.reader_email);
    if (!verified) return { expect: 'wrong_code' };
    const badProof = checkProof(vector.id, verified, vector.key_proof);
    if (badProof) return { expect: badProof };
    const opened = await open(keys, verified, {
      wrappedKey,
      body,
      passphrase: vector.passphrase,
      proof: vector.key_proof,
      readerKey: vector.reader_key,
    });
    if (opened.wrongPassphraseHash) return { expect: 'wrong_passphrase' };
    const content = await contentOf(opened.content, vector.parts);
    return { expect: 'opens', content: content.toString('hex'), filename: opened.content.filename };
  } catch (error) {
    if (error instanceof EnvelopeError) return { expect: error.kind };
    if (error instanceof FileStoreError) return { expect: 'missing' };
    throw error;
  }
}

async function sealAsVector(content, server_keys = [], passphrase = undefined) {
  const id = randomUUID();
  const code = newCode();
  // Releases before 2.0 could store a key box without a server key.
  const unkeyed = { wrap: (_, box) => Buffer.concat([Buffer.of(0), box]) };
  const keys = { id, hash, serverKeys: server_keys.length > 0 ? createServerKeys(server_keys) : unkeyed };
  const { header, wrappedKey, dataKey } = await lock(keys, { code, passphrase }, CODE_COSTS.light);
  const body = sealBody(id, dataKey, content);
  const hex = (bytes) => bytes.toString('hex');
  return { id, code, passphrase, server_keys, header: hex(header), wrapped_key: hex(wrappedKey), body: hex(body) };
}

test.each(vectors)(
  'the vector %s gives its result, in the source and in the reference decryptor',
  async (_, vector) => {
    const result = { expect: vector.expect, content: vector.content, filename: vector.filename };
    expect(await openWithSource(vector)).toEqual(result);
    expect(await openVector(vector)).toEqual(result);
  },
);

test('whatever is sealed opens to the same bytes in the reference decryptor', async () => {
  const names = fc.string({ unit: 'binary', minLength: 1 });
  const property = fc.asyncProperty(fc.uint8Array({ minLength: 1, maxLength: 300 }), names, async (given, filename) => {
    const bytes = Buffer.from(given);
    const vector = await sealAsVector({ bytes, filename });
    expect(await openVector(vector)).toEqual({ expect: 'opens', content: bytes.toString('hex'), filename });
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([[[]], [['k'.repeat(32)]]])(
  'an envelope with any byte changed fails to open (server keys: %j)',
  async (keys) => {
    const vector = await sealAsVector({ bytes: Buffer.from('the secret') }, keys);
    expect((await openWithSource(vector)).expect).toBe('opens');
    const masks = fc.sample(fc.integer({ min: 1, max: 255 }), { seed: 2, numRuns: 300 });
    for (const part of ['header', 'wrapped_key', 'body']) {
      for (let at = 0; at < vector[part].length / 2; at++) {
        const changed = Buffer.from(vector[part], 'hex');
        changed[at] ^= masks.pop();
        expect((await openWithSource({ ...vector, [part]: changed.toString('hex') })).expect, `${part} ${at}`).not.toBe(
          'opens',
        );
      }
    }
  },
);

test('a passphrase is always stretched at 64 MiB and three passes, whatever the cost of the code', async () => {
  const { header } = await sealAsVector({ bytes: Buffer.from('x') }, [], 'words');
  expect([header.slice(2, 14), header.slice(46, 58)]).toEqual(['000000400101', '000100000301']);
});

// package.json pins the second library at 0.44, because the binaries of 0.45 crash Node 20 when they are loaded.
test.each([CODE_COSTS.light, CODE_COSTS.standard, PASSPHRASE_COST])(
  'an independent Argon2 library computes the same hash at %j',
  async (cost) => {
    const salt = Buffer.alloc(16, 7);
    const options = { memoryCost: cost.memory, timeCost: cost.passes, parallelism: cost.lanes, salt, raw: true };
    expect(await hash('Grüße\0🔑', { ...cost, salt })).toEqual(await argon2.hash('Grüße\0🔑', options));
  },
);

test('codes are 24 characters from all 57 letters and digits that have no look-alike', () => {
  const codes = Array.from({ length: 500 }, () => newCode());
  for (const code of codes) expect(code).toMatch(/^[2-9A-HJ-NP-Za-km-z]{24}$/);
  expect(new Set(codes.join('')).size).toBe(57);
});

import { expect, test } from 'vitest';
import { asSecret } from '../../src/client/sealing/inner.ts';
import { parseKey } from '../../src/client/sealing/opening.ts';
import { collect, joined } from '../../src/client/streams/chunks.ts';
import { openInnerVector } from '../support/reference-inner.ts';
import { tool } from '../support/tools.ts';
import { vectorsIn } from '../support/vectors.ts';

async function openWithSource(vector) {
  const key = await parseKey(vector.key);
  if (!key) return { expect: 'no_key' };
  const file = Buffer.from(vector.file, 'hex');
  const opened = await key.open(joined(file), file.length);
  const { bytes, filename } = asSecret(opened.filename, await collect(opened.chunks));
  expect(opened.size).toBe(bytes.length);
  return { expect: 'opens', content: Buffer.from(bytes).toString('hex'), filename, key_proof: key.proof };
}

test.each(vectorsIn('inner'))('the vector %s gives its result', async (_, vector) => {
  const { key: _key, file: _file, ...result } = vector;
  expect(await openWithSource(vector).catch(({ code }) => ({ expect: code }))).toEqual(result);
});

test.skipIf(!tool('age')).each(vectorsIn('inner'))(
  'the vector %s gives its result in the reference decryptor, with stock age',
  (_, { key, file, ...result }) => {
    expect(openInnerVector({ key, file })).toEqual(result);
  },
);

import fc from 'fast-check';
import { expect } from 'vitest';
import { decodeHeader, encodeParameters } from '../../src/crypto/header.ts';
import { decodeManifest, encodeManifest, sizeOf } from '../../src/crypto/manifest.ts';
import { partsOf } from '../../src/crypto/parts.ts';
import { EnvelopeError } from '../../src/crypto/primitives.ts';
import { damaged, fuzz, orRefusal } from '../support/fuzz.ts';
import { vectorsIn } from '../support/vectors.ts';

const decoded = (work) => orRefusal(work, (error) => error instanceof EnvelopeError);
const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map(Buffer.from);
const damagedBytes = (arbitrary) =>
  damaged(
    arbitrary.map((whole) => whole.toString('latin1')),
    '\0',
    '\x02',
    '\x03',
    '\xff',
  ).map((text) => Buffer.from(text, 'latin1'));

const manifests = fc.record({
  uploadId: fc.uuid(),
  fileKey: bytes(32),
  partBytes: fc.integer({ min: 1, max: 20 }),
  runs: fc.array(fc.record({ id: bytes(16), size: fc.integer({ min: 1, max: 60 }) }), { minLength: 1, maxLength: 4 }),
});

fuzz(
  'a manifest has one encoding, and anything else is refused',
  damagedBytes(manifests.map(encodeManifest)),
  (given) => {
    const manifest = decoded(() => decodeManifest(given));
    if (manifest) expect(encodeManifest(manifest).equals(given)).toBe(true);
    return Boolean(manifest);
  },
);

fuzz(
  'the parts of a span are those of the whole file that touch it',
  fc.tuple(manifests, fc.nat(120), fc.nat(120)),
  ([manifest, start, length]) => {
    const all = [...partsOf(manifest, 0, sizeOf(manifest))];
    expect(all.map(({ offset, size }) => offset + size)).toEqual([
      ...all.slice(1).map(({ offset }) => offset),
      sizeOf(manifest),
    ]);
    const end = start + length + 1;
    const touching = all.filter(({ offset, size }) => offset < end && offset + size > start);
    expect([...partsOf(manifest, start, end)]).toEqual(touching);
    return touching.length > 0;
  },
);

const headers = ['format-1', 'format-2', 'format-3']
  .flatMap(vectorsIn)
  .map(([, { header }]) => Buffer.from(header, 'hex'));

fuzz("a header's fields are all of its bytes, or it is refused", damagedBytes(fc.constantFrom(...headers)), (given) => {
  const header = decoded(() => decodeHeader(given));
  if (!header) return false;
  const filledByUpload = given.subarray(0, 2).equals(Buffer.of(3, 2));
  const parameters = encodeParameters({ ...header, kind: filledByUpload ? given[2] : header.kind });
  const again = Buffer.concat([parameters, header.verifier, header.proofVerifier ?? Buffer.alloc(0)]);
  expect(again.equals(given.subarray(filledByUpload ? 1 : 0))).toBe(true);
  return true;
});

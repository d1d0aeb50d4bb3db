import { hkdfSync } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { derive } from '../../src/crypto/primitives.ts';

function frame(parts) {
  return Buffer.concat(
    parts.flatMap((part) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(Buffer.byteLength(part));
      return [length, Buffer.from(part)];
    }),
  );
}

test("derive is Node's HKDF-SHA-256 without a salt", () => {
  const parts = fc.array(
    fc.oneof(fc.string({ unit: 'grapheme' }), fc.uint8Array({ maxLength: 100 }).map(Buffer.from)),
    {
      maxLength: 4,
    },
  );
  fc.assert(
    fc.property(fc.string(), parts, parts, (label, inputs, context) => {
      const expected = hkdfSync('sha256', frame(inputs), '', frame([`readonce/1/${label}`, ...context]), 32);
      expect(derive(label, inputs, context)).toEqual(Buffer.from(expected));
    }),
    { seed: 1, numRuns: 300 },
  );
});

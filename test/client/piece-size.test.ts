import { expect, test } from 'vitest';
import { pieceSize } from '../../src/client/transport/piece-size.ts';

test.each([
  [700, 8],
  [200, 31],
])('pieces that each take %i ms grow to %i MiB', (ms, mebibytes) => {
  const size = pieceSize();
  for (let count = 0; count < 20; count++) size.arrived(ms);
  expect(size.bytes()).toBe(mebibytes * 1024 * 1024);
});

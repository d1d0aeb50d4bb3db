// Encrypts and decrypts the parts of an upload. Each part's key is derived from its upload, its run and its offset.
import type { Manifest } from './manifest.js';
import { type BoxWriter, beginBox, decrypt, derive, EnvelopeError } from './primitives.js';

type File = Pick<Manifest, 'uploadId' | 'fileKey'>;

/** A part's position in its upload. */
export interface Place {
  runId: Buffer;
  /** The offset of the part's first byte in the whole file. */
  offset: number;
}

export interface Part extends Place {
  size: number;
}

export function partName({ runId, offset }: Place): string {
  return `${runId.toString('hex')}-${offset}`;
}

function partKey({ uploadId, fileKey }: File, place: Place): Buffer {
  return derive('part', [fileKey], [uploadId, partName(place)]);
}

export function beginPart(file: File, place: Place, buffer: Buffer): BoxWriter {
  return beginBox(partKey(file, place), file.uploadId, buffer);
}

/** Decrypts in place, so the plaintext overwrites `box`. */
export function openPart(file: File, part: Part, box: Buffer): Buffer {
  const bytes = decrypt(partKey(file, part), file.uploadId, box, box);
  if (bytes?.length !== part.size) throw new EnvelopeError('damaged', 'a part fails authentication');
  return bytes;
}

/** The parts that hold any of the bytes from `start` up to `end`, in order. */
export function* partsOf({ runs, partBytes }: Manifest, start: number, end: number): Generator<Part, undefined> {
  let runStart = 0;
  for (const run of runs) {
    const runEnd = runStart + run.size;
    const skipped = Math.floor(Math.max(0, start - runStart) / partBytes) * partBytes;
    for (let offset = runStart + skipped; start < runEnd && offset < Math.min(runEnd, end); offset += partBytes) {
      yield { runId: run.id, offset, size: Math.min(partBytes, runEnd - offset) };
    }
    runStart = runEnd;
  }
}

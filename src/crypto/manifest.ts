// The manifest that a secret stores in place of a large file: the key to the file's parts, and a list of them.

import { isUuid } from '../protocol/uuid.js';
import { EnvelopeError } from './primitives.js';

export const RUN_ID_BYTES = 16;

/** The offset of each field. */
const FIELD = { uploadId: 0, fileKey: 36, partBytes: 68, runs: 72 };
const RUN_BYTES = RUN_ID_BYTES + 8;
const PART_BYTES = { min: 1, max: 16 * 1024 * 1024 };

/** A run is the byte range that one PUT or PATCH uploaded. It is stored in parts of equal size, except for the last. */
export interface Run {
  /** The id is random, so bytes that are sent again for the same offset get a different key and a different name. */
  id: Buffer;
  size: number;
}

export interface Manifest {
  uploadId: string;
  fileKey: Buffer;
  partBytes: number;
  /** The runs, in the order of the file's bytes. */
  runs: Run[];
}

export function sizeOf({ runs }: Pick<Manifest, 'runs'>): number {
  return runs.reduce((total, { size }) => total + size, 0);
}

export function encodeManifest({ uploadId, fileKey, partBytes, runs }: Manifest): Buffer {
  const bytes = Buffer.alloc(FIELD.runs + runs.length * RUN_BYTES);
  bytes.write(uploadId, FIELD.uploadId, 'latin1');
  fileKey.copy(bytes, FIELD.fileKey);
  bytes.writeUInt32BE(partBytes, FIELD.partBytes);
  for (const [index, { id, size }] of runs.entries()) {
    const at = FIELD.runs + index * RUN_BYTES;
    id.copy(bytes, at);
    bytes.writeBigUInt64BE(BigInt(size), at + RUN_ID_BYTES);
  }
  return bytes;
}

const malformed = (): EnvelopeError => new EnvelopeError('damaged', 'the manifest is malformed');

export function decodeManifest(bytes: Buffer): Manifest {
  const count = (bytes.length - FIELD.runs) / RUN_BYTES;
  if (!Number.isInteger(count) || count < 1) throw malformed();
  const manifest = {
    uploadId: bytes.toString('latin1', FIELD.uploadId, FIELD.fileKey),
    fileKey: bytes.subarray(FIELD.fileKey, FIELD.partBytes),
    partBytes: bytes.readUInt32BE(FIELD.partBytes),
    runs: Array.from({ length: count }, (_, index): Run => {
      const at = FIELD.runs + index * RUN_BYTES;
      return { id: bytes.subarray(at, at + RUN_ID_BYTES), size: Number(bytes.readBigUInt64BE(at + RUN_ID_BYTES)) };
    }),
  };
  // Anyone who knows the code can encrypt a manifest, and the upload id becomes a file store path, so validate it.
  if (!isUuid(manifest.uploadId)) throw malformed();
  if (manifest.partBytes < PART_BYTES.min || manifest.partBytes > PART_BYTES.max) throw malformed();
  if (manifest.runs.some(({ size }) => size === 0) || !Number.isSafeInteger(sizeOf(manifest))) throw malformed();
  return manifest;
}

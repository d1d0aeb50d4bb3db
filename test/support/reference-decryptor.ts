// Follows docs/format.md and shares no code with src.
import { Buffer, isUtf8 } from 'node:buffer';
import { createDecipheriv, createHash, hkdfSync, timingSafeEqual } from 'node:crypto';
import argon2 from 'argon2';

function frame(items) {
  const framed = items.flatMap((item) => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(Buffer.byteLength(item));
    return [length, Buffer.from(item)];
  });
  return Buffer.concat(framed);
}

function derive(label, inputs, context) {
  return Buffer.from(hkdfSync('sha256', frame(inputs), '', frame([`readonce/1/${label}`, ...context]), 32));
}

function unbox(key, box, id) {
  if (box.length < 28) return undefined;
  const decipher = createDecipheriv('aes-256-gcm', key, box.subarray(0, 12), { authTagLength: 16 });
  decipher.setAAD(Buffer.from(`\x01${id}`)).setAuthTag(box.subarray(-16));
  try {
    return Buffer.concat([decipher.update(box.subarray(12, -16)), decipher.final()]);
  } catch {
    return undefined;
  }
}

function readStretch(bytes) {
  return { memoryCost: bytes.readUInt32BE(0), timeCost: bytes[4], parallelism: bytes[5], salt: bytes.subarray(6, 22) };
}

function inBounds({ memoryCost: memory, timeCost: passes, parallelism: lanes }) {
  return memory >= 64 && memory <= 131_072 && passes >= 1 && passes <= 8 && lanes >= 1 && lanes <= 4;
}

function hash(text, stretch) {
  return argon2.hash(Buffer.from(text), {
    ...stretch,
    type: argon2.argon2id,
    version: 0x13,
    hashLength: 32,
    raw: true,
  });
}

const bytesOf = (...fields) => fields.map((hex) => Buffer.from(hex, 'hex'));

/** Steps 4 to 6: the key box, or a failure. */
function unwrap(wrapped, serverKeys, id) {
  if (wrapped[0] !== 0 && wrapped[0] !== 1) return { failure: 'damaged' };
  let keyBox = wrapped.subarray(1);
  if (wrapped[0] === 1) {
    const fingerprint = wrapped.subarray(1, 9);
    const serverKey = serverKeys.find((key) => derive('fingerprint', [key], []).subarray(0, 8).equals(fingerprint));
    if (serverKey === undefined) return { failure: 'unsupported' };
    keyBox = unbox(derive('server', [serverKey], [id]), wrapped.subarray(9), id);
  }
  return keyBox?.length === 60 ? { keyBox } : { failure: 'damaged' };
}

const KINDS = { 2: [1, 2, 3], 3: [4, 5, 8, 9, 12, 13] };

/** Steps 1 and 2: the header's parts, or a failure. */
function readHeader(header) {
  const [format, second] = header;
  if (![undefined, 1, 2, 3].includes(format)) return { failure: 'unsupported' };
  if (format === 3 && second === 2) {
    const inner = readHeader(header.subarray(1));
    if (inner.failure) return inner;
    return inner.kind === 1 ? { failure: 'unsupported' } : { ...inner, upload: true };
  }
  const hasKind = format > 1;
  if (hasKind && ![undefined, ...KINDS[format]].includes(second)) return { failure: 'unsupported' };
  const kind = hasKind ? second : 0;
  const endToEnd = Boolean(kind & 1);
  const readerHash = kind & 8 ? header.subarray(2, 34) : undefined;
  const start = (hasKind ? 2 : 1) + (readerHash ? 32 : 0);
  const end = header.length - (endToEnd ? 64 : 32);
  if (end - start !== 22 && end - start !== 44) return { failure: 'damaged' };
  const stretches = [start, start + 22].filter((at) => at < end).map((at) => readStretch(header.subarray(at)));
  if (!stretches.every(inBounds)) return { failure: 'damaged' };
  return {
    kind,
    endToEnd,
    upload: Boolean(kind & 4),
    readerHash,
    stretches,
    parameters: header.subarray(0, end),
    verifier: header.subarray(end, end + 32),
    proofVerifier: header.subarray(end + 32),
  };
}

/** Step 8: the name and what follows it, or nothing. */
function readBody(plaintext, { endToEnd, upload }) {
  if (!plaintext || plaintext.length < 2) return undefined;
  const nameEnd = 2 + plaintext.readUInt16BE(0);
  if (nameEnd >= plaintext.length) return undefined;
  const name = plaintext.subarray(2, nameEnd);
  const content = plaintext.subarray(nameEnd);
  if (name.length > 0) return !endToEnd && isUtf8(name) ? { content, filename: name.toString() } : undefined;
  return endToEnd || (!upload && isUtf8(content)) ? { content } : undefined;
}

/** Step 9. */
function readManifest(bytes) {
  if (bytes.length <= 72 || (bytes.length - 72) % 24 !== 0) return undefined;
  const uploadId = bytes.toString('latin1', 0, 36);
  const partSize = bytes.readUInt32BE(68);
  const runs = [];
  for (let at = 72; at < bytes.length; at += 24) {
    runs.push({ id: bytes.toString('hex', at, at + 16), size: bytes.readBigUInt64BE(at + 16) });
  }
  if (!/^[0-9a-f]{8}-([0-9a-f]{4}-){3}[0-9a-f]{12}$/.test(uploadId) || partSize < 1 || partSize > 2 ** 24)
    return undefined;
  if (runs.some(({ size }) => size === 0n) || runs.reduce((sum, { size }) => sum + size, 0n) >= 2n ** 53n)
    return undefined;
  return { uploadId, fileKey: bytes.subarray(36, 68), partSize, runs };
}

/** Steps 9 and 10: the content, or a failure. */
function readUpload(bytes, store = {}) {
  const manifest = readManifest(bytes);
  if (!manifest) return { failure: 'damaged' };
  const { uploadId, fileKey, partSize, runs } = manifest;
  const pieces = [];
  let offset = 0;
  for (const run of runs) {
    for (const end = offset + Number(run.size); offset < end; offset += pieces.at(-1).length) {
      const name = `${run.id}-${offset}`;
      const box = store[`${uploadId}/${name}`];
      if (box === undefined) return { failure: 'missing' };
      const piece = unbox(derive('part', [fileKey], [uploadId, name]), Buffer.from(box, 'hex'), uploadId);
      if (piece?.length !== Math.min(partSize, end - offset)) return { failure: 'damaged' };
      pieces.push(piece);
    }
  }
  return { content: Buffer.concat(pieces) };
}

/** For the vectors of the three formats. */
export async function openVector(vector) {
  const { id, code, key_proof: proof, passphrase = '', reader_key: readerKey = '' } = vector;
  const [header, wrapped, body] = bytesOf(vector.header, vector.wrapped_key, vector.body);

  const parts = readHeader(header);
  if (parts.failure) return { expect: parts.failure };
  const { endToEnd, upload, readerHash, parameters, verifier, proofVerifier } = parts;
  const [codeStretch, passphraseStretch] = parts.stretches;

  const codeHash = await hash(code, codeStretch);
  if (!timingSafeEqual(derive('verifier', [codeHash], [id, parameters]), verifier)) return { expect: 'wrong_code' };
  const storedReader = vector.reader_email && createHash('sha256').update(vector.reader_email).digest('hex');
  if (storedReader !== readerHash?.toString('hex')) return { expect: 'damaged' };

  if (proof === undefined) {
    if (endToEnd) return { expect: 'key_required' };
  } else if (!endToEnd || !timingSafeEqual(derive('proof', [codeHash, proof], [id, parameters]), proofVerifier)) {
    return { expect: 'wrong_key' };
  }

  const { keyBox, failure } = unwrap(wrapped, vector.server_keys ?? [], id);
  if (failure) return { expect: failure };

  const passphraseHash = passphraseStretch ? await hash(passphrase.normalize('NFC'), passphraseStretch) : '';
  const inputs = [codeHash, passphraseHash, readerKey, ...(endToEnd ? [proof] : [])];
  const dataKey = unbox(derive('wrap', inputs, readerHash ? [id, readerHash] : [id]), keyBox, id);
  if (!dataKey) return { expect: passphraseStretch ? 'wrong_passphrase' : 'damaged' };

  const inBody = readBody(unbox(upload ? derive('manifest', [dataKey], [id]) : dataKey, body, id), parts);
  if (!inBody) return { expect: 'damaged' };
  const whole = upload ? readUpload(inBody.content, vector.parts) : inBody;
  if (whole.failure) return { expect: whole.failure };
  return { expect: 'opens', content: whole.content.toString('hex'), filename: inBody.filename };
}

/** For the vectors of fill. */
export async function openFillVector(vector) {
  const { id, fill_code: fillCode } = vector;
  const [header, wrapped, message] = bytesOf(vector.fill_header, vector.fill_key, vector.message);

  const [format, kind] = header;
  if (![undefined, 2].includes(format) || ![undefined, 2, 3].includes(kind)) return { expect: 'unsupported' };
  if (header.length !== 56) return { expect: 'damaged' };
  const stretch = readStretch(header.subarray(2));
  if (!inBounds(stretch)) return { expect: 'damaged' };

  const fillHash = await hash(fillCode, stretch);
  const verifier = derive('fill verifier', [fillHash], [id, header.subarray(0, 24)]);
  if (!timingSafeEqual(verifier, header.subarray(24))) return { expect: 'wrong_code' };

  const { keyBox, failure } = unwrap(wrapped, vector.server_keys ?? [], id);
  if (failure) return { expect: failure };

  const dataKey = unbox(derive('fill wrap', [fillHash], [id]), keyBox, id);
  const json = dataKey && unbox(derive('message', [dataKey], [id]), message, id);
  if (!json) return { expect: 'damaged' };
  return { expect: 'opens', asked: JSON.parse(json), end_to_end: kind === 3 };
}

// Resumable uploads with the tus protocol, version 1.0 (https://tus.io/protocols/resumable-upload).

import type { UploadContext } from '../../files/context.js';
import { beginRun, OffsetConflict } from '../../files/receive.js';
import { assertFits, noteProgress } from '../../files/space.js';
import { assertSameStore, declareLength, findUpload, type OpenUpload, terminateUpload } from '../../files/uploads.js';
import { bearer, clientKey } from '../../http/credentials.js';
import { type Exchange, takeSlot } from '../../http/exchange.js';
import { invalid, invalidField, Problem } from '../../http/problems.js';
import { respond } from '../../http/respond.js';
import { admitExempt, countLate, countRequest } from '../../limits/rate-limit.js';
import { startUpload } from '../../secrets/attach.js';
import { Abandoned } from '../../secrets/caller.js';
import { canonicalId } from '../../secrets/context.js';
import { openRequest } from '../../secrets/requests.js';
import { sealedSize } from '../../secrets/sizes.js';
import { type Operation, operation, parameter } from '../operation.js';
import { refusal } from '../requests.js';
import { declaredLength, streamBody } from './body.js';
import { tooLarge, uploadsOf } from './refusals.js';

const VERSION = '1.0.0';
const EXTENSIONS = 'creation,creation-defer-length,termination,expiration';
const PATCH_TYPE = 'application/offset+octet-stream';
/** A PATCH that delivers at least this many bytes doesn't count against the rate limit. */
const RATE_LIMIT_EXEMPT_BYTES = 64 * 1024;
/** Each PATCH adds an entry (a run of parts) to the secret's manifest, which has to fit in memory. */
const MAX_RUNS = 2 ** 18;

const unknownUpload = (): Problem =>
  new Problem('not_found', 'There is no such upload. It has expired or been used, or its id or Upload-Key is wrong.', {
    fields: { reason: 'unknown_upload' },
  });

const wrongOffset = (): Problem =>
  new Problem(
    'wrong_offset',
    "Upload-Offset isn't the upload's current offset. Get that with HEAD, and resume from there.",
  );

function byteCountIn({ incoming }: Exchange, header: 'Upload-Length' | 'Upload-Offset'): number | undefined {
  const value = incoming.headers[header.toLowerCase()];
  if (value === undefined) return undefined;
  if (!/^\d+$/.test(String(value))) throw invalidField(header, 'must be a whole number of bytes.');
  return Number(value);
}

/** Checks what every request except OPTIONS must have. */
function admit(exchange: Exchange): { uploads: UploadContext; limit: number; uploadKey: string } {
  const available = uploadsOf(exchange);
  const { 'tus-resumable': version, 'upload-key': key = '' } = exchange.incoming.headers;
  if (version !== VERSION) {
    const extras = { status: 412, headers: { 'tus-version': VERSION } } as const;
    throw new Problem('invalid_request', `Tus-Resumable must be ${VERSION}.`, extras);
  }
  return { ...available, uploadKey: clientKey('Upload-Key', key) };
}

async function findAddressedUpload(
  exchange: Exchange,
): Promise<{ uploads: UploadContext; limit: number; upload: OpenUpload }> {
  const { uploads, limit, uploadKey } = admit(exchange);
  const uploadId = canonicalId(exchange.secretId);
  const upload = uploadId && (await findUpload(uploads, { uploadId, uploadKey }));
  if (!upload) throw unknownUpload();
  return { uploads, limit, upload };
}

function offsetHeaders({ received, keepUntil }: OpenUpload): Record<string, string> {
  return { 'upload-offset': String(received), 'upload-expires': keepUntil.toUTCString() };
}

/**
 * Returns the request that the upload will fill. Without Upload-Fill there is none, and the sender is authorised as for
 * a create.
 */
async function admitSender(exchange: Exchange): Promise<{ requestId: string } | { creator: string | null }> {
  const { secrets, creators } = exchange.services;
  const header = exchange.incoming.headers['upload-fill'];
  if (header === undefined) return { creator: creators.admit(exchange, bearer(exchange)) };
  const [, id, code] = /^([^.]+)\.([^.]+)$/.exec(String(header)) ?? [];
  if (!id || !code) throw invalidField('Upload-Fill', "must be the request's id, a dot and its fill code.");
  const verified = await openRequest(secrets, exchange, id, code);
  if (!verified?.open) throw refusal(verified ? 'already_filled' : 'not_found');
  return { requestId: verified.id };
}

function describe(exchange: Exchange): Response {
  const maxSize = String(sealedSize(uploadsOf(exchange).limit));
  return respond(exchange, 204, { 'tus-version': VERSION, 'tus-extension': EXTENSIONS, 'tus-max-size': maxSize });
}

async function begin(exchange: Exchange): Promise<Response> {
  const { uploads, limit, uploadKey } = admit(exchange);
  const sender = await admitSender(exchange);
  const length = byteCountIn(exchange, 'Upload-Length');
  const deferred = exchange.incoming.headers['upload-defer-length'];
  if (length === undefined ? deferred !== '1' : deferred !== undefined) {
    throw invalid('Send either Upload-Length, or "Upload-Defer-Length: 1".');
  }
  if (length !== undefined && length > sealedSize(limit)) throw tooLarge(limit, length);

  const upload = await startUpload(exchange.services.secrets, uploads, { uploadKey, length, ...sender });
  const location = `${exchange.services.proxies.baseUrl(exchange.incoming)}/uploads/${upload.uploadId}`;
  return respond(exchange, 201, { location, 'content-length': '0', ...offsetHeaders(upload) });
}

async function show(exchange: Exchange): Promise<Response> {
  const { upload } = await findAddressedUpload(exchange);
  const length: Record<string, string> =
    upload.length === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': String(upload.length) };
  return respond(exchange, 200, { ...offsetHeaders(upload), ...length });
}

/** Stores the length that this PATCH declares, if any, and returns the updated upload. */
async function withLength(
  exchange: Exchange,
  uploads: UploadContext,
  upload: OpenUpload,
  limit: number,
): Promise<OpenUpload> {
  const length = byteCountIn(exchange, 'Upload-Length');
  if (length === undefined || length === upload.length) return upload;
  if (upload.length === undefined && length >= upload.received) {
    if (length > sealedSize(limit)) throw tooLarge(limit, length);
    await assertFits(uploads, length - upload.received, length);
    if (await declareLength(uploads, upload, length)) return { ...upload, length };
  }
  throw invalidField('Upload-Length', "can't change once it is set, nor be less than what has arrived.");
}

/** Makes every check that needs only the headers of a PATCH. Returns how many bytes its body may have. */
async function admitPatch(
  exchange: Exchange,
): Promise<{ uploads: UploadContext; upload: OpenUpload; quota: number; overflow(): Problem }> {
  const { uploads, limit, upload: found } = await findAddressedUpload(exchange);
  // tus requires this header in every response to a PATCH, including errors.
  exchange.headers = { ...exchange.headers, 'upload-expires': found.keepUntil.toUTCString() };
  if (exchange.incoming.headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== PATCH_TYPE) {
    throw new Problem('invalid_request', `Content-Type must be ${PATCH_TYPE}.`, { status: 415 });
  }
  const offset = byteCountIn(exchange, 'Upload-Offset');
  if (offset === undefined) throw invalidField('Upload-Offset', 'is required.', 'required');
  if (offset !== found.received) throw wrongOffset();

  const upload = await withLength(exchange, uploads, found, limit);
  const { length, received } = upload;
  const quota = (length ?? sealedSize(limit)) - received;
  const overflow = (): Problem =>
    length === undefined ? tooLarge(limit) : new Problem('too_large', `The body goes past Upload-Length, ${length}.`);
  const announced = declaredLength(exchange);
  if ((announced ?? 0) > quota) throw overflow();
  if (announced !== 0 && upload.runs >= MAX_RUNS) {
    throw invalid(`An upload can have at most ${MAX_RUNS} PATCH requests. Start a new upload, and send larger pieces.`);
  }
  if (announced) await assertFits(uploads, announced, length ?? received + announced);
  await noteProgress(uploads, upload, received, exchange.client);
  return { uploads, upload, quota, overflow };
}

async function append(exchange: Exchange): Promise<Response> {
  const announcedSmall = (declaredLength(exchange) ?? RATE_LIMIT_EXEMPT_BYTES) < RATE_LIMIT_EXEMPT_BYTES;
  if (announcedSmall) await countRequest(exchange);
  else admitExempt(exchange);
  /** Counts a PATCH that declared enough bytes to be exempt from the rate limit, and then didn't deliver them. */
  const countIfNotExempt = (): Promise<void> => (announcedSmall ? Promise.resolve() : countLate(exchange));

  const { uploads, upload, ...bounds } = await admitPatch(exchange).catch(async (error) => {
    await countIfNotExempt();
    throw error;
  });
  const slot = await takeSlot(exchange, 'upload');
  // The store is checked while the body arrives. Otherwise each PATCH would wait for two round trips to a remote store.
  const run = beginRun(uploads, upload, exchange.client, assertSameStore(uploads, upload));
  try {
    const { bytes, complete } = await streamBody(exchange, slot, run, bounds);
    if (bytes < RATE_LIMIT_EXEMPT_BYTES) await countIfNotExempt();
    // Even if the client has disconnected, the bytes that arrived are kept.
    const after = await run.end();
    if (!complete) throw new Abandoned();
    return respond(exchange, 204, offsetHeaders(after));
  } catch (error) {
    await run.abandon();
    if (!(error instanceof OffsetConflict)) throw error;
    // This throws a different error if the upload has ended.
    await findAddressedUpload(exchange);
    throw wrongOffset();
  }
}

async function terminate(exchange: Exchange): Promise<Response> {
  const { uploads, upload } = await findAddressedUpload(exchange);
  if (!(await terminateUpload(uploads, upload))) throw unknownUpload();
  return respond(exchange, 204, {});
}

const TUS = { headers: { 'tus-resumable': VERSION }, methodOverride: true } as const;
const REQUIRED_HEADERS = [
  { ...parameter('header', 'Tus-Resumable', VERSION), required: true },
  {
    ...parameter(
      'header',
      'Upload-Key',
      'A random value that the sender chooses, in the same format as an Idempotency-Key.',
    ),
    required: true,
  },
];
const LENGTH = parameter('header', 'Upload-Length', 'The size of the whole file in bytes.', 'integer');

export const tusOperations: Operation[] = [
  ...['/uploads', '/uploads/:id'].map((path) =>
    operation(
      {
        ...TUS,
        method: 'OPTIONS',
        path,
        operationId: path === '/uploads' ? 'describeUploads' : 'describeUpload',
        summary: 'Get the version and the extensions of tus that this server supports',
        responses: { 204: { description: 'See Tus-Version, Tus-Extension and Tus-Max-Size.' } },
        errors: ['uploads_off'],
      },
      describe,
    ),
  ),
  operation(
    {
      ...TUS,
      method: 'POST',
      path: '/uploads',
      operationId: 'beginUpload',
      summary: 'Begin a resumable upload',
      security: [{}, { apiKey: [] }],
      parameters: [
        ...REQUIRED_HEADERS,
        LENGTH,
        parameter('header', 'Upload-Defer-Length', '1, in place of Upload-Length.', 'integer'),
        parameter('header', 'Upload-Fill', 'To answer a request: its id, a dot and its fill code.'),
      ],
      responses: { 201: { description: 'The upload is created. Location is its URL, which ends in its id.' } },
      errors: ['unauthorized', 'forbidden', 'not_found', 'already_filled', 'too_large', 'storage_full', 'uploads_off'],
      specialStatuses: [412],
    },
    begin,
  ),
  operation(
    {
      ...TUS,
      method: 'HEAD',
      path: '/uploads/:id',
      operationId: 'showUpload',
      summary: 'Get the offset of an upload',
      parameters: REQUIRED_HEADERS,
      responses: { 200: { description: 'See Upload-Offset.' } },
      errors: ['not_found', 'uploads_off'],
      specialStatuses: [412],
    },
    show,
  ),
  operation(
    {
      ...TUS,
      method: 'PATCH',
      path: '/uploads/:id',
      operationId: 'appendToUpload',
      summary: 'Add bytes to an upload',
      parameters: [
        ...REQUIRED_HEADERS,
        { ...parameter('header', 'Upload-Offset', "The upload's current offset.", 'integer'), required: true },
        LENGTH,
      ],
      rawBody: PATCH_TYPE,
      selfCounted: true,
      responses: { 204: { description: 'The bytes up to Upload-Offset are durable.' } },
      errors: ['not_found', 'wrong_offset', 'too_large', 'storage_full', 'uploads_off'],
      specialStatuses: [412, 415],
    },
    append,
  ),
  operation(
    {
      ...TUS,
      method: 'DELETE',
      path: '/uploads/:id',
      operationId: 'terminateUpload',
      summary: 'Cancel an upload',
      parameters: REQUIRED_HEADERS,
      responses: { 204: { description: "The upload's bytes are deleted." } },
      errors: ['not_found', 'uploads_off'],
      specialStatuses: [412],
    },
    terminate,
  ),
];

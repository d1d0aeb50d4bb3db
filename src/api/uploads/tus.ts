// Resumable uploads with the tus protocol, version 1.0 (https://tus.io/protocols/resumable-upload).

import { type IncomingMessage, METHODS } from 'node:http';
import { Hono } from 'hono';
import { admission, countRequest, refuseWhileDraining } from '../../access/admission.js';
import type { UploadContext } from '../../files/context.js';
import { beginRun, OffsetConflict } from '../../files/receive.js';
import { assertSameStore, declareLength, findUpload, type OpenUpload, terminateUpload } from '../../files/uploads.js';
import { type App, type Context, type Env, idIn, type Middleware } from '../../http/context.js';
import { clientKey } from '../../http/credentials.js';
import { invalid, invalidField, Problem, tooManyRequests } from '../../http/problems.js';
import { Abandoned } from '../../limits/capacity.js';
import { startUpload } from '../../secrets/attach.js';
import { canonicalId } from '../../secrets/context.js';
import { openRequest } from '../../secrets/requests.js';
import { sealedSize } from '../../secrets/sizes.js';
import type { Services } from '../../services.js';
import { describe, parameter } from '../operation.js';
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

function byteCountIn(c: Context, header: 'Upload-Length' | 'Upload-Offset'): number | undefined {
  const value = c.req.header(header);
  if (value === undefined) return undefined;
  if (!/^\d+$/.test(value)) throw invalidField(header, 'must be a whole number of bytes.');
  return Number(value);
}

/** Checks what every request except OPTIONS must have. */
function admit(services: Services, c: Context): { uploads: UploadContext; limit: number; uploadKey: string } {
  const available = uploadsOf(services);
  const { 'tus-resumable': version, 'upload-key': key = '' } = c.env.incoming.headers;
  if (version !== VERSION) {
    const extras = { status: 412, headers: { 'tus-version': VERSION } } as const;
    throw new Problem('invalid_request', `Tus-Resumable must be ${VERSION}.`, extras);
  }
  return { ...available, uploadKey: clientKey('Upload-Key', key) };
}

async function findAddressedUpload(
  services: Services,
  c: Context,
): Promise<{ uploads: UploadContext; limit: number; upload: OpenUpload }> {
  const { uploads, limit, uploadKey } = admit(services, c);
  const uploadId = canonicalId(idIn(c));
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
async function admitSender(
  services: Services,
  c: Context,
): Promise<{ requestId: string } | { creator: string | null }> {
  const { secrets, access } = services;
  const header = c.env.incoming.headers['upload-fill'];
  if (header === undefined) return { creator: access.admitCreator(c) };
  const [, id, code] = /^([^.]+)\.([^.]+)$/.exec(String(header)) ?? [];
  if (!id || !code) throw invalidField('Upload-Fill', "must be the request's id, a dot and its fill code.");
  const verified = await openRequest(secrets, c.get('caller'), id, code);
  if (!verified?.open) throw refusal(verified ? 'already_filled' : 'not_found');
  return { requestId: verified.id };
}

function showOptions(services: Services, c: Context): Response {
  const maxSize = String(sealedSize(uploadsOf(services).limit));
  return c.body(null, 204, { 'tus-version': VERSION, 'tus-extension': EXTENSIONS, 'tus-max-size': maxSize });
}

async function begin(services: Services, c: Context): Promise<Response> {
  const { uploads, limit, uploadKey } = admit(services, c);
  const sender = await admitSender(services, c);
  const length = byteCountIn(c, 'Upload-Length');
  const deferred = c.env.incoming.headers['upload-defer-length'];
  if (length === undefined ? deferred !== '1' : deferred !== undefined) {
    throw invalid('Send either Upload-Length, or "Upload-Defer-Length: 1".');
  }
  if (length !== undefined && length > sealedSize(limit)) throw tooLarge(limit, length);

  const upload = await startUpload(services.secrets, uploads, { uploadKey, length, ...sender });
  const location = `${c.get('caller').baseUrl}/uploads/${upload.uploadId}`;
  return c.body(null, 201, { location, 'content-length': '0', ...offsetHeaders(upload) });
}

async function show(services: Services, c: Context): Promise<Response> {
  const { upload } = await findAddressedUpload(services, c);
  const length: Record<string, string> =
    upload.length === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': String(upload.length) };
  return c.body(null, 200, { ...offsetHeaders(upload), ...length });
}

/** Stores the length that this PATCH declares, if any, and returns the updated upload. */
async function withLength(c: Context, uploads: UploadContext, upload: OpenUpload, limit: number): Promise<OpenUpload> {
  const length = byteCountIn(c, 'Upload-Length');
  if (length === undefined || length === upload.length) return upload;
  if (upload.length === undefined && length >= upload.received) {
    if (length > sealedSize(limit)) throw tooLarge(limit, length);
    await uploads.quota.checkUpload({ ...upload, length }, upload.received, length);
    if (await declareLength(uploads, upload, length)) return { ...upload, length };
  }
  throw invalidField('Upload-Length', "can't change once it is set, nor be less than what has arrived.");
}

/** Makes every check that needs only the headers of a PATCH. Returns how many bytes its body may have. */
async function admitPatch(
  services: Services,
  c: Context,
): Promise<{ uploads: UploadContext; upload: OpenUpload; quota: number; overflow(): Problem }> {
  const { uploads, limit, upload: found } = await findAddressedUpload(services, c);
  // tus requires this header in every response to a PATCH, including errors.
  c.header('upload-expires', found.keepUntil.toUTCString());
  if (c.env.incoming.headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== PATCH_TYPE) {
    throw new Problem('invalid_request', `Content-Type must be ${PATCH_TYPE}.`, { status: 415 });
  }
  const offset = byteCountIn(c, 'Upload-Offset');
  if (offset === undefined) throw invalidField('Upload-Offset', 'is required.', 'required');
  if (offset !== found.received) throw wrongOffset();

  const upload = await withLength(c, uploads, found, limit);
  const { length, received } = upload;
  const quota = (length ?? sealedSize(limit)) - received;
  const overflow = (): Problem =>
    length === undefined ? tooLarge(limit) : new Problem('too_large', `The body goes past Upload-Length, ${length}.`);
  const announced = declaredLength(c);
  if ((announced ?? 0) > quota) throw overflow();
  if (announced !== 0 && upload.runs >= MAX_RUNS) {
    throw invalid(`An upload can have at most ${MAX_RUNS} PATCH requests. Start a new upload, and send larger pieces.`);
  }
  if (announced) await uploads.quota.checkUpload(upload, received, received + announced);
  return { uploads, upload, quota, overflow };
}

/**
 * A PATCH that announces enough bytes is let in without being counted against the rate limit. Returns the function that
 * counts it after all, if it is refused or doesn't deliver them.
 */
async function admitUnlessSmall(services: Services, c: Context): Promise<() => Promise<void>> {
  const { rateLimit } = services;
  const { client, timings } = c.get('caller');
  if ((declaredLength(c) ?? RATE_LIMIT_EXEMPT_BYTES) < RATE_LIMIT_EXEMPT_BYTES) {
    await countRequest(services, c);
    return async () => {};
  }
  const earlier = rateLimit?.waitForExempt(client);
  if (earlier) throw tooManyRequests(earlier);
  return async () => {
    const wait = await rateLimit?.count(client, timings);
    if (!wait) return;
    rateLimit?.noteFalseExemption(client, wait);
    throw tooManyRequests(wait);
  };
}

async function append(services: Services, c: Context): Promise<Response> {
  refuseWhileDraining(services);
  const countIfNotExempt = await admitUnlessSmall(services, c);
  const { uploads, upload, ...bounds } = await admitPatch(services, c).catch(async (error) => {
    await countIfNotExempt();
    throw error;
  });
  c.get('caller').takeSlot('upload');
  // The store is checked while the body arrives. Otherwise each PATCH would wait for two round trips to a remote store.
  const run = beginRun(uploads, upload, c.get('caller').client, assertSameStore(uploads, upload));
  try {
    const { bytes, complete } = await streamBody(c, run, bounds);
    if (bytes < RATE_LIMIT_EXEMPT_BYTES) await countIfNotExempt();
    // Even if the client has disconnected, the bytes that arrived are kept.
    const after = await run.end();
    if (!complete) throw new Abandoned();
    return c.body(null, 204, offsetHeaders(after));
  } catch (error) {
    await run.abandon();
    if (!(error instanceof OffsetConflict)) throw error;
    // This throws a different error if the upload has ended.
    await findAddressedUpload(services, c);
    throw wrongOffset();
  }
}

async function terminate(services: Services, c: Context): Promise<Response> {
  const { uploads, upload } = await findAddressedUpload(services, c);
  if (!(await terminateUpload(uploads, upload))) throw unknownUpload();
  return c.body(null, 204);
}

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

/** tus requires this header in every response, including errors. */
export const announceTus: Middleware = (c, next) => {
  c.env.outgoing.setHeader('tus-resumable', VERSION);
  return next();
};

/** tus lets a client send any method as a POST, for a firewall's sake. Call this before the request is routed. */
export function applyMethodOverride(incoming: IncomingMessage): void {
  const override = incoming.headers['x-http-method-override']?.toString().toUpperCase();
  if (override && METHODS.includes(override) && /^\/uploads(\/[\w-]*\/?)?(\?|$)/.test(incoming.url ?? ''))
    incoming.method = override;
}

export function tusRoutes(services: Services): App {
  const app = new Hono<Env>();

  for (const [path, operationId] of [
    ['/uploads', 'describeUploads'],
    ['/uploads/:id', 'describeUpload'],
  ] as const) {
    app.options(
      path,
      describe({
        operationId,
        summary: 'Get the version and the extensions of tus that this server supports',
        responses: { 204: { description: 'See Tus-Version, Tus-Extension and Tus-Max-Size.' } },
        errors: ['uploads_off'],
      }),
      admission(services),
      (c) => showOptions(services, c),
    );
  }

  app.post(
    '/uploads',
    describe({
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
    }),
    admission(services),
    (c) => begin(services, c),
  );

  app.on(
    'HEAD',
    '/uploads/:id',
    describe({
      operationId: 'showUpload',
      summary: 'Get the offset of an upload',
      parameters: REQUIRED_HEADERS,
      responses: { 200: { description: 'See Upload-Offset.' } },
      errors: ['not_found', 'uploads_off'],
      specialStatuses: [412],
    }),
    admission(services),
    (c) => show(services, c),
  );

  app.patch(
    '/uploads/:id',
    describe({
      operationId: 'appendToUpload',
      summary: 'Add bytes to an upload',
      parameters: [
        ...REQUIRED_HEADERS,
        { ...parameter('header', 'Upload-Offset', "The upload's current offset.", 'integer'), required: true },
        LENGTH,
      ],
      rawBody: PATCH_TYPE,
      responses: { 204: { description: 'The bytes up to Upload-Offset are durable.' } },
      errors: ['not_found', 'wrong_offset', 'too_large', 'storage_full', 'uploads_off'],
      specialStatuses: [412, 415],
    }),
    (c) => append(services, c),
  );

  return app.delete(
    '/uploads/:id',
    describe({
      operationId: 'terminateUpload',
      summary: 'Cancel an upload',
      parameters: REQUIRED_HEADERS,
      responses: { 204: { description: "The upload's bytes are deleted." } },
      errors: ['not_found', 'uploads_off'],
      specialStatuses: [412],
    }),
    admission(services),
    (c) => terminate(services, c),
  );
}

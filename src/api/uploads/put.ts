// The route for `curl -T`, which uploads a file and creates its secret in one request.
import { randomUUID } from 'node:crypto';
import { beginRun, OffsetConflict } from '../../files/receive.js';
import { noteProgress } from '../../files/space.js';
import { declareLength, terminateUpload } from '../../files/uploads.js';
import { bearer } from '../../http/credentials.js';
import { type Exchange, takeSlot } from '../../http/exchange.js';
import { checkNames, validate } from '../../http/input/fields.js';
import { decodeComponent, parseQuery } from '../../http/input/query.js';
import { createFields } from '../../http/input/schemas.js';
import { parseSecretTerms } from '../../http/input/terms.js';
import { invalid, invalidField, Problem } from '../../http/problems.js';
import { respondJson } from '../../http/respond.js';
import { safeFilename } from '../../protocol/filename.js';
import { createFromUpload, startUpload } from '../../secrets/attach.js';
import { Abandoned } from '../../secrets/caller.js';
import type { Terms } from '../../secrets/create.js';
import { CREATED, describeCreated } from '../create.js';
import { type Operation, operation, parameter } from '../operation.js';
import { declaredLength, streamBody } from './body.js';
import { refuseAttachment, tooLarge, uploadsOf } from './refusals.js';

const FIELDS = ['expires_in', 'expires_at', 'max_views', 'reference', 'notify_email', 'reader_email'];
const ALTERNATIVES = 'Use readonce send, or /uploads and then POST /secrets.';

/** Parses the file's name and the fields from a URL such as /files/a.tar?max_views=2. */
export function parseTarget(url: string): { filename: string; fields: [string, string][] } {
  const [, name = ''] = /\/([^/?]*)\/?(?:\?.*)?$/s.exec(url.slice(url.indexOf('/files/') + 6)) ?? [];
  return { filename: safeFilename(decodeComponent(name, "The file's name")), fields: parseQuery(url) };
}

function termsIn(exchange: Exchange, fields: [string, string][], creator: string | null): Terms {
  const { policy } = exchange.services;
  const names = fields.map(([name]) => name);
  const unsafe = names.find((name) => name === 'passphrase' || name === 'key_proof');
  if (unsafe) throw invalidField(unsafe, `must not be sent in a URL, because proxies log URLs. ${ALTERNATIVES}`);
  if (policy.requirePassphrase)
    throw invalidField('passphrase', `is required here, and a PUT can't have one. ${ALTERNATIVES}`, 'required');
  checkNames(names, FIELDS);
  return parseSecretTerms(validate(createFields, new Map(fields)), creator, policy).terms;
}

async function put(exchange: Exchange): Promise<Response> {
  const { secrets, creators } = exchange.services;
  const { uploads, limit } = uploadsOf(exchange);
  const creator = creators.admit(exchange, bearer(exchange));
  const { filename, fields } = parseTarget(exchange.incoming.url ?? '');
  const terms = termsIn(exchange, fields, creator);
  // `curl -T -C` sends only the remainder of a file, which must not be stored as if it were the whole.
  if (exchange.incoming.headers['content-range'])
    throw invalid(`Content-Range isn't supported in a PUT. ${ALTERNATIVES}`);
  const length = declaredLength(exchange);
  if (length === 0) throw invalid('The file is empty. There is nothing to store.');
  if (length !== undefined && length > limit) throw tooLarge(limit, length);

  const slot = await takeSlot(exchange, 'upload');
  const uploadKey = randomUUID();
  const upload = await startUpload(secrets, uploads, { uploadKey, length, creator });
  const run = beginRun(uploads, upload, exchange.client);
  try {
    await noteProgress(uploads, upload, 0, exchange.client);
    const { bytes, complete } = await streamBody(exchange, slot, run, {
      quota: limit,
      overflow: () => tooLarge(limit),
    });
    if (!complete) throw new Abandoned();
    await run.end();
    if (length === undefined) await declareLength(uploads, upload, bytes);
    if (terms.expires instanceof Date && terms.expires <= new Date()) {
      throw invalidField('expires_at', 'passed while the file was arriving. Nothing was stored.');
    }
    const attachment = { uploadId: upload.uploadId, uploadKey, filename, limit };
    const outcome = await createFromUpload(secrets, exchange, uploads, { terms, passphrase: undefined, attachment });
    if ('kind' in outcome) throw refuseAttachment(outcome, limit);
    return respondJson(exchange, 201, describeCreated(exchange, outcome, terms));
  } catch (error) {
    // The client doesn't have the upload's key, so it can't resume. If this clean-up fails too, the upload expires.
    void run
      .abandon()
      .then(() => terminateUpload(uploads, upload))
      .catch(() => {});
    if (!(error instanceof OffsetConflict)) throw error;
    throw new Problem('unavailable', 'The file arrived too slowly, and its upload expired. Nothing was stored.');
  }
}

export const putFile: Operation = operation(
  {
    method: 'PUT',
    path: '/files/:filename',
    operationId: 'putFile',
    summary: 'Store a large file',
    security: [{}, { apiKey: [] }],
    parameters: FIELDS.map((name) => parameter('query', name, 'The same as this field of POST /secrets.')),
    rawBody: 'application/octet-stream',
    responses: { 201: { description: 'The file is stored.', json: CREATED } },
    errors: ['unauthorized', 'forbidden', 'too_large', 'storage_full', 'uploads_off'],
  },
  put,
);

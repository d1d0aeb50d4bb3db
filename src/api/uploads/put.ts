// The route for `curl -T`, which uploads a file and creates its secret in one request.

import { randomBytes } from 'node:crypto';
import { Hono } from 'hono';
import { admission } from '../../access/admission.js';
import { beginRun, OffsetConflict } from '../../files/receive.js';
import { declareLength, terminateUpload } from '../../files/uploads.js';
import type { App, Context, Env, Policy } from '../../http/context.js';
import { checkNames, validate } from '../../http/input/fields.js';
import { decodeComponent, parseQuery } from '../../http/input/query.js';
import { createFields } from '../../http/input/schemas.js';
import { parseSecretTerms } from '../../http/input/terms.js';
import { invalid, invalidField, Problem } from '../../http/problems.js';
import { respondJson } from '../../http/respond.js';
import { Abandoned } from '../../limits/capacity.js';
import { safeFilename } from '../../protocol/filename.js';
import { createFromUpload, startUpload } from '../../secrets/attach.js';
import type { Terms } from '../../secrets/create.js';
import type { Services } from '../../services.js';
import { CREATED, describeCreated } from '../create.js';
import { describe, parameter } from '../operation.js';
import { declaredLength, streamBody } from './body.js';
import { refuseAttachment, tooLarge, uploadsOf } from './refusals.js';

const FIELDS = ['expires_in', 'expires_at', 'max_views', 'reference', 'notify_email', 'reader_email'];
const ALTERNATIVES = 'Use readonce send, or /uploads and then POST /secrets.';

/** Parses the file's name and the fields from a URL such as /files/a.tar?max_views=2. */
export function parseTarget(url: string): { filename: string; fields: [string, string][] } {
  const [, name = ''] = /\/([^/?]*)\/?(?:\?.*)?$/s.exec(url.slice(url.indexOf('/files/') + 6)) ?? [];
  return { filename: safeFilename(decodeComponent(name, "The file's name")), fields: parseQuery(url) };
}

function termsIn(policy: Policy, fields: [string, string][], creator: string | null): Terms {
  const names = fields.map(([name]) => name);
  const unsafe = names.find((name) => name === 'passphrase' || name === 'key_proof');
  if (unsafe) throw invalidField(unsafe, `must not be sent in a URL, because proxies log URLs. ${ALTERNATIVES}`);
  if (policy.requirePassphrase)
    throw invalidField('passphrase', `is required here, and a PUT can't have one. ${ALTERNATIVES}`, 'required');
  checkNames(names, FIELDS);
  return parseSecretTerms(validate(createFields, new Map(fields)), creator, policy).terms;
}

async function put(services: Services, c: Context): Promise<Response> {
  const { secrets, policy, access } = services;
  const caller = c.get('caller');
  const { uploads, limit } = uploadsOf(services);
  const creator = access.admitCreator(c);
  const { filename, fields } = parseTarget(c.env.incoming.url ?? '');
  const terms = termsIn(policy, fields, creator);
  // `curl -T -C` sends only the remainder of a file, which must not be stored as if it were the whole.
  if (c.env.incoming.headers['content-range']) throw invalid(`Content-Range isn't supported in a PUT. ${ALTERNATIVES}`);
  const length = declaredLength(c);
  if (length === 0) throw invalid('The file is empty. There is nothing to store.');
  if (length !== undefined && length > limit) throw tooLarge(limit, length);

  caller.takeSlot('upload');
  const uploadKey = randomBytes(16).toString('hex');
  const upload = await startUpload(secrets, uploads, { uploadKey, length, creator });
  const run = beginRun(uploads, upload, caller.client);
  try {
    const { bytes, complete } = await streamBody(c, run, {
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
    const outcome = await createFromUpload(secrets, caller, uploads, { terms, passphrase: undefined, attachment });
    if ('kind' in outcome) throw refuseAttachment(outcome, limit);
    return respondJson(c, 201, describeCreated(c, policy, outcome, terms));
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

export function putRoutes(services: Services): App {
  return new Hono<Env>().put(
    '/files/:filename',
    describe({
      operationId: 'putFile',
      summary: 'Store a large file',
      security: [{}, { apiKey: [] }],
      parameters: FIELDS.map((name) => parameter('query', name, 'The same as this field of POST /secrets.')),
      rawBody: 'application/octet-stream',
      responses: { 201: { description: 'The file is stored.', json: CREATED } },
      errors: ['unauthorized', 'forbidden', 'too_large', 'storage_full', 'uploads_off'],
    }),
    admission(services),
    (c) => put(services, c),
  );
}

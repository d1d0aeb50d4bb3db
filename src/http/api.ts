// The routes of the API, and the one place where an outcome of the rules becomes HTTP.
import type { z } from 'zod';
import { create } from '../secrets/create.js';
import { cleanCode, read } from '../secrets/read.js';
import { type Receipt, revoke, type Sender, status } from '../secrets/receipts.js';
import { answer, answerJson } from './answer.js';
import { bearer, mayCreate, readerKey, sender } from './credentials.js';
import { offeredToken, streamReceipts } from './events.js';
import type { Exchange, Route } from './exchange.js';
import { bodyLimit, FIELDS_BYTES } from './input/body.js';
import { readFields, validate } from './input/fields.js';
import { parseNewSecret } from './input/new-secret.js';
import { opensLinks } from './link-openers.js';
import { openApiDocument } from './openapi.js';
import { invalid, Problem } from './problems.js';
import { type createdAnswer, createRequest, revealRequest } from './schemas.js';
import { answerSecret } from './secret-answer.js';

const NO_SECRET = 'There is no such secret. It was read, expired or was revoked, or the id or code is wrong.';
const NO_RECEIPT = 'There is no such secret. The id or manage token is wrong, or it ended over seven days ago.';

/** The link for a person. The code is in the fragment, which a browser never sends. */
export function linkTo({ services, incoming }: Exchange, id: string, code: string): string {
  const fragment = code && `#${encodeURIComponent(code)}`;
  return `${services.peers.baseUrl(incoming)}/s/${encodeURIComponent(id)}${fragment}`;
}

async function createSecret(exchange: Exchange): Promise<Response> {
  const { store, policy } = exchange.services;
  if (!mayCreate(policy, bearer(exchange))) {
    throw new Problem('unauthorized', 'Creating a secret here takes a valid API key: "Authorization: Bearer <key>".');
  }
  const expected = { limit: bodyLimit(policy), names: Object.keys(createRequest.shape), fileField: 'secret' };
  const secret = parseNewSecret(await readFields(exchange, expected), policy);
  const { id, code, manageToken, expiresAt } = await create(store, exchange, secret);
  return answerJson(exchange, 201, {
    id,
    code,
    url: linkTo(exchange, id, code),
    manage_token: manageToken,
    expires_at: expiresAt.toISOString(),
    max_views: secret.maxViews,
  } satisfies z.input<typeof createdAnswer>);
}

async function readSecret(exchange: Exchange, code: string, passphrase?: string): Promise<Response> {
  const { services, secretId: id, incoming } = exchange;
  const request = { id, code, passphrase, readerKey: readerKey(incoming.headers['idempotency-key']) };
  const outcome = await read(services.store, exchange, request);
  switch (outcome.kind) {
    case 'revealed':
      return answerSecret(exchange, outcome.content);
    case 'not_found':
    case 'read_since':
      throw new Problem('not_found', NO_SECRET);
    case 'passphrase_required':
      throw new Problem(
        outcome.kind,
        'This secret has a passphrase. POST {"code","passphrase"} to /secrets/:id/reveal.',
      );
    case 'wrong_passphrase': {
      const left = outcome.attemptsLeft;
      const consequence =
        left > 0 ? `Attempts left: ${left}.` : 'That was the last attempt, and the secret is destroyed.';
      throw new Problem(outcome.kind, `The passphrase is wrong. ${consequence}`, { fields: { attempts_left: left } });
    }
  }
}

function readByUrl(exchange: Exchange): Response | Promise<Response> {
  const code = exchange.request.query('code')?.trim() ?? '';
  if (opensLinks(exchange.incoming.headers)) {
    return answer(exchange, 303, { location: linkTo(exchange, exchange.secretId, cleanCode(code) ?? code) });
  }
  if (!code) throw invalid('code is required. Add ?code=<code> to the URL.');
  return readSecret(exchange, code);
}

async function readByBody(exchange: Exchange): Promise<Response> {
  const { values } = await readFields(exchange, { limit: FIELDS_BYTES, names: Object.keys(revealRequest.shape) });
  const { code, passphrase } = validate(revealRequest, values);
  return readSecret(exchange, code, passphrase ?? undefined);
}

async function receiptFor(exchange: Exchange, who: Sender): Promise<Receipt> {
  const receipt = await status(exchange.services.store.db, exchange, who);
  if (!receipt) throw new Problem('not_found', NO_RECEIPT);
  return receipt;
}

async function showStatus(exchange: Exchange): Promise<Response> {
  return answerJson(exchange, 200, await receiptFor(exchange, sender(exchange)));
}

async function watchStatus(exchange: Exchange): Promise<Response> {
  return streamReceipts(exchange, await receiptFor(exchange, sender(exchange, offeredToken(exchange))));
}

async function revokeSecret(exchange: Exchange): Promise<Response> {
  const state = await revoke(exchange.services.store.db, exchange, sender(exchange));
  if (!state) throw new Problem('not_found', NO_RECEIPT);
  if (state !== 'revoked')
    throw new Problem('already_ended', `It is too late to revoke: the secret is already ${state}.`);
  return answer(exchange, 204, {});
}

function alive(exchange: Exchange): Response {
  return answerJson(exchange, 200, { status: 'ok' });
}

async function ready(exchange: Exchange): Promise<Response> {
  if (exchange.services.draining()) throw new Problem('unavailable', 'This server is shutting down.');
  await exchange.services.store.db.assertWritable();
  return alive(exchange);
}

function describeApi(exchange: Exchange): Response {
  return answerJson(exchange, 200, openApiDocument(exchange.services.peers.baseUrl(exchange.incoming)));
}

export const apiRoutes: Route[] = [
  { path: '/secrets', methods: { POST: createSecret } },
  { path: '/secrets/:id', methods: { GET: readByUrl, DELETE: revokeSecret } },
  { path: '/secrets/:id/reveal', methods: { POST: readByBody } },
  { path: '/secrets/:id/status', methods: { GET: showStatus, HEAD: showStatus } },
  { path: '/secrets/:id/events', methods: { GET: watchStatus }, webSocket: true },
  { path: '/healthz', methods: { GET: alive, HEAD: alive }, healthCheck: true },
  { path: '/readyz', methods: { GET: ready, HEAD: ready }, healthCheck: true },
  { path: '/openapi.json', methods: { GET: describeApi, HEAD: describeApi } },
];

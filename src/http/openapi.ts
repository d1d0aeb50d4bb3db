import { z } from 'zod';
import { type ErrorCode, PROBLEMS } from './problems.js';
import * as schemas from './schemas.js';

type Json = Record<string, unknown>;

const ID = '3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77';
const CODE = 'x7KpQ2mVw9RtB4nZcH6dYs3F';
const EXPIRY = '2099-01-01T00:00:00.000Z';
const STATUS = {
  id: ID,
  state: 'pending',
  views: 0,
  max_views: 1,
  created_at: '2098-12-25T00:00:00.000Z',
  expires_at: EXPIRY,
  last_read_at: null,
};

const NAMED = {
  NewSecret: schemas.createRequest,
  Reveal: schemas.revealRequest,
  Created: schemas.createdAnswer,
  Secret: schemas.secretAnswer,
  Status: schemas.statusAnswer,
  Health: schemas.healthAnswer,
  Problem: schemas.problemAnswer,
};

function jsonSchema(schema: z.ZodType): Json {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}

function media(name: keyof typeof NAMED, example?: Json): Json {
  return { schema: { $ref: `#/components/schemas/${name}` }, example };
}

function json(description: string, name: keyof typeof NAMED, example: Json): Json {
  return { description, content: { 'application/json': media(name, example) } };
}

function problems(...errors: ErrorCode[]): Json {
  const retryAfter = { 'Retry-After': { description: 'Seconds to wait.', schema: { type: 'integer' } } };
  const responses = errors.map((error) => {
    const { status, title } = PROBLEMS[error];
    const example = { type: 'about:blank', title, status, detail: 'The cause and the mend.', error };
    const description = errors.filter((other) => PROBLEMS[other].status === status).join(' or ');
    const headers = status === 429 || status === 503 ? retryAfter : undefined;
    return [status, { description, headers, content: { 'application/problem+json': media('Problem', example) } }];
  });
  return Object.fromEntries(responses);
}

function paths(): Json {
  const always = ['invalid_request', 'rate_limited', 'internal', 'unavailable'] as const;
  const id = { name: 'id', in: 'path', required: true, schema: { type: 'string', format: 'uuid' }, example: ID };
  const key = {
    name: 'Idempotency-Key',
    in: 'header',
    description: 'A random value. For the retry window, the same request gets the secret again and spends no view.',
    schema: { type: 'string', minLength: 22, maxLength: 130 },
  };
  const revealed = {
    200: {
      description: 'The secret; a view is spent. It comes as raw bytes if application/octet-stream alone is accepted.',
      content: { 'application/json': media('Secret', { secret: 'test message' }), 'application/octet-stream': {} },
    },
    ...problems(...always, 'passphrase_required', 'wrong_passphrase', 'not_found'),
  };
  const forSender = (operationId: string, summary: string, responses: Json): Json => ({
    operationId,
    summary,
    security: [{ manageToken: [] }],
    responses: { ...responses, ...problems(...always, 'unauthorized', 'not_found') },
  });
  const check = (operationId: string, summary: string, errors: Json = {}): Json => ({
    get: { operationId, summary, responses: { 200: json('It does.', 'Health', { status: 'ok' }), ...errors } },
  });
  const url = `https://secrets.example.com/s/${ID}#${CODE}`;
  const token = 'Gm4Tq8WcX2bN7vKr5ZpD9sHy3LfJ6aEu';

  return {
    '/secrets': {
      post: {
        operationId: 'create',
        summary: 'Store a secret',
        security: [{}, { apiKey: [] }],
        requestBody: {
          required: true,
          description: 'In multipart, a secret with a file name is stored as a file.',
          content: {
            'application/json': media('NewSecret', { secret: 'test message', expires_in: '1h' }),
            'multipart/form-data': { ...media('NewSecret'), encoding: { secret: { contentType: '*/*' } } },
          },
        },
        responses: {
          201: json('Stored.', 'Created', {
            id: ID,
            code: CODE,
            url,
            manage_token: token,
            expires_at: EXPIRY,
            max_views: 1,
          }),
          ...problems(...always, 'unauthorized', 'too_large'),
        },
      },
    },
    '/secrets/{id}': {
      parameters: [id],
      get: {
        operationId: 'read',
        summary: 'Read a secret that has no passphrase',
        parameters: [{ name: 'code', in: 'query', required: true, schema: { type: 'string' }, example: CODE }, key],
        responses: {
          ...revealed,
          303: { description: 'To the page, for a browser or link preview. Nothing is spent.' },
        },
      },
      delete: forSender('revoke', 'Revoke a secret', {
        204: { description: 'Revoked.' },
        ...problems('already_ended'),
      }),
    },
    '/secrets/{id}/reveal': {
      parameters: [id],
      post: {
        operationId: 'reveal',
        summary: 'Read a secret, with the code and any passphrase in the body',
        parameters: [key],
        requestBody: { required: true, content: { 'application/json': media('Reveal', { code: CODE }) } },
        responses: { ...revealed, ...problems('too_large') },
      },
    },
    '/secrets/{id}/status': {
      parameters: [id],
      get: forSender('status', "Get a secret's receipt", { 200: json('The receipt.', 'Status', STATUS) }),
    },
    '/secrets/{id}/events': {
      parameters: [id],
      get: forSender('watch', "Follow a secret's receipt until the secret ends", {
        101: { description: 'A WebSocket of Status messages. Browsers offer readonce.v1 and bearer.<manage_token>.' },
        200: {
          description: 'Server-sent events named status, each with a Status.',
          content: { 'text/event-stream': { example: `event: status\ndata: ${JSON.stringify(STATUS)}\n\n` } },
        },
      }),
    },
    '/healthz': check('health', 'Ask whether the process lives'),
    '/readyz': check('ready', 'Ask whether the server takes requests', problems('unavailable')),
  };
}

export function openApiDocument(baseUrl: string): Json {
  const bearer = (description: string): Json => ({ type: 'http', scheme: 'bearer', description });
  return {
    openapi: '3.1.0',
    info: { title: 'Readonce', version: '1', description: 'Hand someone a password, key or file exactly once.' },
    servers: [{ url: baseUrl }],
    security: [],
    paths: paths(),
    components: {
      schemas: Object.fromEntries(Object.entries(NAMED).map(([name, schema]) => [name, jsonSchema(schema)])),
      securitySchemes: {
        apiKey: bearer('One of API_KEYS. Needed to create, on a server that sets them.'),
        manageToken: bearer('The manage_token that creating the secret returned.'),
      },
    },
  };
}

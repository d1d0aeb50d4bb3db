// Turns the routes' descriptions into OpenAPI 3.1.
import { z } from 'zod';
import type { App } from '../http/context.js';
import { type ErrorCode, PROBLEMS, REASONS, SPECIAL_STATUSES } from '../http/problems.js';
import {
  carriesSecret,
  EXAMPLE,
  type Json,
  type NamedSchema,
  type Operation,
  operationsOf,
  type ResponseSpec,
} from './operation.js';

const COMMON_ERRORS: ErrorCode[] = ['invalid_request', 'rate_limited', 'internal', 'unavailable'];
const ID = { name: 'id', in: 'path', required: true, schema: { type: 'string', format: 'uuid' }, example: EXAMPLE.id };
const FILENAME = { name: 'filename', in: 'path', required: true, schema: { type: 'string' }, example: 'backup.tar' };
const NAME = { name: 'name', in: 'path', required: true, schema: { type: 'string' }, example: 'kim@example.com' };
const RETRY_AFTER = { 'Retry-After': { description: 'Seconds to wait.', schema: { type: 'integer' } } };

const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string().describe('The cause and how to fix it, for people. Its wording may change.'),
  error: z.enum(Object.keys(PROBLEMS)),
  field: z
    .string()
    .optional()
    .describe('With invalid_request: the field, parameter or header whose value is missing or refused.'),
  reason: z.enum(REASONS).optional().describe('Tells apart some problems that have the same error.'),
  limit: z.int().optional().describe('With too_large: the most bytes that the secret or the uploaded file may have.'),
  attempts_left: z.int().optional().describe('Present with wrong_passphrase.'),
  stopped: z
    .boolean()
    .optional()
    .describe(
      'Present with already_ended: whether a retry window was closed, or the server stopped sending a download.',
    ),
  may_have_spent: z
    .literal(true)
    .optional()
    .describe('Present with unavailable if the read may have spent a view. Without it, the read spent nothing.'),
  size: z.int().optional().describe("Present with download_required: the secret's size in bytes."),
  ways: z
    .array(z.enum(['pin', 'sign_in']))
    .optional()
    .describe('Present with reader_required.'),
});

const bearer = (description: string): Json => ({
  type: 'http',
  scheme: 'bearer',
  description: `${description} It can also be sent in the header Readonce-Token, which takes precedence over Authorization.`,
});

/** Builds the whole document except for the list of servers, which depends on the request. */
export function openApiDocument(routes: App): Json {
  const schemas: Json = {};
  const paths: Record<string, Json> = {};

  function media({ name, schema, example }: NamedSchema): Json {
    if (!schemas[name]) {
      const { $schema: _, ...described } = z.toJSONSchema(schema, { io: 'input' });
      schemas[name] = described;
    }
    return { schema: { $ref: `#/components/schemas/${name}` }, example };
  }

  function response({ description, json, content }: ResponseSpec): Json {
    return { description, content: json ? { 'application/json': media(json), ...content } : content };
  }

  function problem(error: ErrorCode, _: number, errors: ErrorCode[]): [number, Json] {
    const { status, title } = PROBLEMS[error];
    const example = { type: 'about:blank', title, status, detail: 'The cause, and how to fix it.', error };
    const description = errors.filter((other) => PROBLEMS[other].status === status).join(' or ');
    const content = { 'application/problem+json': media({ name: 'Problem', schema: problemSchema, example }) };
    return [status, { description, headers: status === 429 || status === 503 ? RETRY_AFTER : undefined, content }];
  }

  function specialStatusProblem(status: keyof typeof SPECIAL_STATUSES): [number, Json] {
    const [, { content }] = problem('invalid_request', 0, []);
    return [status, { description: `invalid_request: ${SPECIAL_STATUSES[status]}`, content }];
  }

  function requestBody({ body, rawBody }: Operation): Json | undefined {
    if (!body) return rawBody ? { required: true, content: { [rawBody]: {} } } : undefined;
    const content = { 'application/json': media(body) };
    if (!carriesSecret(body)) return { required: true, content };
    const multipart = { schema: media(body).schema, encoding: { secret: { contentType: '*/*' } } };
    const description = 'In multipart, a secret with a file name is stored as a file.';
    return { required: true, description, content: { ...content, 'multipart/form-data': multipart } };
  }

  for (const declared of operationsOf(routes)) {
    const { method, path, operationId, summary, security, parameters, body, specialStatuses = [] } = declared;
    const errors = [...(declared.errors ?? []), ...COMMON_ERRORS];
    if (body) errors.push('too_large');
    const responses = Object.entries(declared.responses).map(([status, given]) => [status, response(given)]);
    const template = path.replace(/:(\w+)/, '{$1}');
    const variable = [ID, FILENAME, NAME].find(({ name }) => path.includes(`:${name}`));
    paths[template] ??= template === path ? {} : { parameters: [variable] };
    paths[template][method.toLowerCase()] = {
      operationId,
      summary,
      security,
      parameters,
      requestBody: requestBody(declared),
      responses: Object.fromEntries([
        ...responses,
        ...errors.map(problem),
        ...specialStatuses.map(specialStatusProblem),
      ]),
    };
  }

  const securitySchemes = {
    apiKey: bearer(
      'An API key. A server that restricts who may create secrets requires one. A named key can also manage the secrets that it created.',
    ),
    manageToken: bearer('The manage_token that creating the secret returned.'),
  };
  return {
    openapi: '3.1.0',
    info: { title: 'Readonce', version: '1', description: 'Hand someone a password, key or file exactly once.' },
    security: [],
    paths,
    components: { schemas, securitySchemes },
  };
}

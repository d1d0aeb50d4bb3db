// Each route of the API is declared once. The declaration gives its handler, the validation of its body and its OpenAPI
// entry.
import { z } from 'zod';
import type { Exchange, Handler, Route } from '../http/exchange.js';
import { bodyLimit, FIELDS_BYTES } from '../http/input/body.js';
import { readFields, type Upload, validate } from '../http/input/fields.js';
import type { ErrorCode, SPECIAL_STATUSES } from '../http/problems.js';

export type Json = Record<string, unknown>;

/** The schema of a JSON object, with the name that it has in /openapi.json. */
export interface NamedSchema<Schema extends z.ZodObject = z.ZodObject> {
  name: string;
  schema: Schema;
  example: z.input<Schema>;
}

export interface ResponseSpec {
  description: string;
  json?: NamedSchema;
  /** Other media types, as the entries of an OpenAPI `content` object. */
  content?: Json;
}

interface Declaration<Schema extends z.ZodObject = z.ZodObject>
  extends Pick<Route, 'healthCheck' | 'webSocket' | 'static' | 'headers' | 'methodOverride'> {
  method: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS';
  path: string;
  operationId: string;
  summary: string;
  /** Whether HEAD reaches the handler too. */
  head?: true;
  security?: Json[];
  parameters?: Json[];
  body?: NamedSchema<Schema>;
  /** Whether the body carries a `secret`, and so may be large or an upload. */
  carriesSecret?: true;
  /** The media type of a body that is a file's bytes, which the handler reads itself. */
  rawBody?: string;
  /** Whether the handler decides if a request counts against the rate limit. */
  selfCounted?: true;
  responses: Record<number, ResponseSpec>;
  /** The errors that this route can return, in addition to those of every route. */
  errors?: ErrorCode[];
  /** The statuses besides 400 that `invalid_request` may have. */
  specialStatuses?: (keyof typeof SPECIAL_STATUSES)[];
}

export interface Operation extends Declaration {
  handler: Handler;
}

/** The handler calls this itself, so that it can refuse a client before the body is read. */
type ReadBody<Schema> = () => Promise<{ fields: z.output<Schema>; upload: Upload | undefined }>;

export function namedSchema<Schema extends z.ZodObject>(
  name: string,
  schema: Schema,
  example: z.input<Schema>,
): NamedSchema<Schema> {
  return { name, schema, example };
}

export function operation<Schema extends z.ZodObject>(
  declared: Declaration<Schema>,
  handle: (exchange: Exchange, body: ReadBody<Schema>) => Response | Promise<Response>,
): Operation {
  const schema = declared.body?.schema as Schema;
  const names = Object.keys(schema?.shape ?? {});
  const optional = schema?.safeParse({}).success;
  async function body(exchange: Exchange): ReturnType<ReadBody<Schema>> {
    const { policy } = exchange.services;
    const expected = declared.carriesSecret
      ? { limit: bodyLimit(policy), secretLimit: policy.maxSecretBytes, names, fileField: 'secret' }
      : { limit: FIELDS_BYTES, names, optional };
    const { values, upload } = await readFields(exchange, expected);
    return { fields: validate(schema, values), upload };
  }
  return { ...declared, handler: (exchange) => handle(exchange, () => body(exchange)) };
}

export function toRoutes(operations: Operation[]): Route[] {
  const routes = new Map<string, Route>();
  for (const declared of operations) {
    const { path, method, head, handler, healthCheck, webSocket, headers, methodOverride } = declared;
    const earlier = routes.get(path);
    routes.set(path, {
      path,
      methods: { ...earlier?.methods, [method]: handler, ...(head && { HEAD: handler }) },
      selfCountedMethod: declared.selfCounted ? method : earlier?.selfCountedMethod,
      static: declared.static,
      sessionless: declared.static ?? healthCheck,
      cors: true,
      healthCheck,
      webSocket,
      headers,
      methodOverride,
    });
  }
  return [...routes.values()];
}

export function parameter(place: 'header' | 'query', name: string, description: string, type = 'string'): Json {
  return { name, in: place, description, schema: { type } };
}

export function queryParameters(query: z.ZodObject): Json[] {
  const { properties = {} } = z.toJSONSchema(query, { io: 'input' });
  return Object.entries(properties).map(([name, schema]) => ({ name, in: 'query', schema }));
}

/** The declarations that are common to all routes for members, who are named API keys and signed-in people. */
export const FOR_MEMBERS: { security: Json[]; errors: ErrorCode[] } = {
  security: [{ apiKey: [] }],
  errors: ['unauthorized', 'forbidden'],
};

export function idempotencyKey(description: string): Json {
  return {
    name: 'Idempotency-Key',
    in: 'header',
    description,
    schema: { type: 'string', minLength: 22, maxLength: 130 },
  };
}

/** The values that all examples in the OpenAPI document use. */
export const EXAMPLE = {
  id: '3f0c8f0e-5b1a-4c57-9d0b-6f1f4f6f2a77',
  code: 'x7KpQ2mVw9RtB4nZcH6dYs3F',
  expiry: '2099-01-01T00:00:00.000Z',
};

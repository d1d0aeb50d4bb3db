// A route's description stands beside its handler, as a middleware that does nothing. /openapi.json is built from those.
// @hono/zod-openapi isn't used, because its validators read a body before the caller is authenticated, and with
// parsers that replace invalid bytes.
import { z } from 'zod';
import type { App, Context, Middleware, Policy } from '../http/context.js';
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

interface Description {
  operationId: string;
  summary: string;
  security?: Json[];
  parameters?: Json[];
  body?: NamedSchema;
  /** The media type of a body that is a file's bytes. */
  rawBody?: string;
  responses: Record<number, ResponseSpec>;
  /** The errors that this route can return, in addition to those of every route. */
  errors?: ErrorCode[];
  /** The statuses besides 400 that `invalid_request` may have. */
  specialStatuses?: (keyof typeof SPECIAL_STATUSES)[];
}

export type Operation = Description & { method: string; path: string };

export function namedSchema<Schema extends z.ZodObject>(
  name: string,
  schema: Schema,
  example: z.input<Schema>,
): NamedSchema<Schema> {
  return { name, schema, example };
}

export function describe(description: Description): Middleware {
  const pass: Middleware = (_, next) => next();
  return Object.assign(pass, { description });
}

/** A HEAD that shares its handler with GET isn't listed apart. */
export function operationsOf({ routes }: App): Operation[] {
  return routes
    .filter(({ handler }, index) => routes.findIndex((route) => route.handler === handler) === index)
    .flatMap(({ method, path, handler }) =>
      'description' in handler ? { ...(handler.description as Description), method, path } : [],
    );
}

/** A body that has the field `secret` may be large, and may be a file in multipart. */
export const carriesSecret = ({ schema }: NamedSchema): boolean => 'secret' in schema.shape;

/** Reads and validates the request's body. Call it only after every check that needs no body. */
export async function readBodyAs<Schema extends z.ZodObject>(
  c: Context,
  body: NamedSchema<Schema>,
  policy: Policy,
): Promise<{ fields: z.output<Schema>; upload: Upload | undefined }> {
  const { schema } = body;
  const names = Object.keys(schema.shape);
  const expected = carriesSecret(body)
    ? { limit: bodyLimit(policy), secretLimit: policy.maxSecretBytes, names, fileField: 'secret' }
    : { limit: FIELDS_BYTES, names, optional: schema.safeParse({}).success };
  const { values, upload } = await readFields(c, expected);
  return { fields: validate(schema, values), upload };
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

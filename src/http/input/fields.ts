// Parses a JSON or multipart body into its named values.
import type { z } from 'zod';
import type { Context } from '../context.js';
import { invalid, invalidField, quoteName } from '../problems.js';
import { readBody } from './body.js';
import { charsetOf } from './charset.js';
import { parseJson } from './json.js';
import { parseMultipart, partText } from './multipart.js';
import { parseQuery } from './query.js';

export interface Upload {
  bytes: Buffer;
  filename: string;
}

export interface Fields {
  values: Map<string, unknown>;
  /**
   * The part named `fileField`, if it has a file name. In `values`, that field holds the file name instead of the
   * content.
   */
  upload?: Upload | undefined;
}

const theField = (name: string): string => `The field ${quoteName(name)}`;

/** Which kinds of body a route accepts. */
export interface Expected {
  limit: number;
  names: string[];
  fileField?: string;
  /** For a body that carries a secret: the limit on that secret, which is the one that a sender can act on. */
  secretLimit?: number;
  /** Whether no body at all is the same as one without fields. */
  optional?: boolean;
}

export function checkNames(names: string[], known: string[]): void {
  for (const [index, name] of names.entries()) {
    if (!known.includes(name)) throw invalid(`${theField(name)} is unknown. The fields are ${known.join(', ')}.`);
    if (names.indexOf(name) < index) throw invalid(`${theField(name)} is repeated. Send it once.`);
  }
}

export async function readFields(c: Context, expected: Expected): Promise<Fields> {
  const { limit, secretLimit, names, fileField, optional } = expected;
  const type = c.env.incoming.headers['content-type'] ?? '';
  const body = await readBody(c, limit, secretLimit);
  if (optional && body.length === 0) return { values: new Map() };
  if (!/^multipart\/form-data\b/i.test(type)) {
    const entries = parseJson(body, charsetOf(type));
    checkNames(
      entries.map(([name]) => name),
      names,
    );
    return { values: new Map(entries) };
  }

  const parts = parseMultipart(body, type);
  checkNames(
    parts.map(({ name }) => name),
    names,
  );
  const fields: Fields = { values: new Map() };
  for (const part of parts) {
    const filename = part.name === fileField && part.filename;
    if (filename) fields.upload = { bytes: part.bytes, filename };
    fields.values.set(part.name, filename || partText(part));
  }
  return fields;
}

function reasonFor(issue: z.core.$ZodIssue | undefined, value: unknown): 'required' | 'empty' | undefined {
  if (value == null) return 'required';
  return value === '' && issue?.code === 'too_small' ? 'empty' : undefined;
}

export function validate<Schema extends z.ZodObject>(schema: Schema, values: Fields['values']): z.output<Schema> {
  for (const [name, value] of values) {
    if (typeof value === 'string' && !value.isWellFormed()) {
      throw invalidField(name, "holds a lone surrogate (half of a UTF-16 pair), which UTF-8 can't store.");
    }
  }
  const result = schema.safeParse(Object.fromEntries(values));
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const field = String(issue?.path[0]);
  throw invalidField(field, `${issue?.message}.`, reasonFor(issue, values.get(field)));
}

export function readQuery<Schema extends z.ZodObject>(c: Context, schema: Schema): z.output<Schema> {
  const fields = parseQuery(c.env.incoming.url ?? '');
  checkNames(
    fields.map(([name]) => name),
    Object.keys(schema.shape),
  );
  return validate(schema, new Map(fields));
}

// A body's named values, whether it is JSON or multipart.
import type { z } from 'zod';
import type { Exchange } from '../exchange.js';
import { invalid, quoteName } from '../problems.js';
import { readBody } from './body.js';
import { parseJson } from './json.js';
import { type Part, parseMultipart } from './multipart.js';
import { byteOrderMark, charsetOf, decodeText } from './text.js';

export interface Upload {
  bytes: Buffer;
  filename: string;
}

export interface Fields {
  values: Map<string, unknown>;
  /** The part named `fileField`, if it has a file name. It isn't among the values. */
  upload?: Upload | undefined;
}

function partText({ name, bytes, charset }: Part): string {
  const what = `The field ${quoteName(name)}`;
  // Only where the charset leaves the byte order open is a leading mark not part of the text.
  if (charset !== 'utf-16') return decodeText(bytes, what, charset);
  return decodeText(bytes, what, byteOrderMark(bytes) ?? charset).replace(/^\ufeff/, '');
}

function refuseRepeats(names: string[]): void {
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined) throw invalid(`The field ${quoteName(repeated)} is repeated. Send it once.`);
}

export async function readFields(exchange: Exchange, limit: number, fileField?: string): Promise<Fields> {
  const type = exchange.incoming.headers['content-type'] ?? '';
  const body = await readBody(exchange, limit);
  if (!/^multipart\/form-data\b/i.test(type)) {
    const entries = parseJson(body, charsetOf(type));
    refuseRepeats(entries.map(([name]) => name));
    return { values: new Map(entries) };
  }

  const parts = parseMultipart(body, type);
  refuseRepeats(parts.map(({ name }) => name));
  const fields: Fields = { values: new Map() };
  for (const part of parts) {
    if (part.name === fileField && part.filename) fields.upload = { bytes: part.bytes, filename: part.filename };
    else fields.values.set(part.name, partText(part));
  }
  return fields;
}

export function validate<Schema extends z.ZodObject>(schema: Schema, values: Fields['values']): z.output<Schema> {
  for (const [name, value] of values) {
    if (!Object.hasOwn(schema.shape, name)) {
      throw invalid(`The field ${quoteName(name)} is unknown. The fields are ${Object.keys(schema.shape).join(', ')}.`);
    }
    if (typeof value === 'string' && !value.isWellFormed()) {
      throw invalid(`${name} holds a lone surrogate (half of a UTF-16 pair), which UTF-8 can't store.`);
    }
  }
  const result = schema.safeParse(Object.fromEntries(values));
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw invalid(`${String(issue?.path[0])} ${issue?.message}.`);
}

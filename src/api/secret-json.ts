import type { Content } from '../crypto/content.js';
import type { Context } from '../http/context.js';
import { base64Pieces, SLICE_BYTES, textPieces } from '../http/pieces.js';
import { JSON_TYPE, respondInPieces } from '../http/respond.js';

function* jsonPieces({ bytes, filename, endToEnd }: Content): Iterable<string> {
  yield '{"secret":"';
  if (filename || endToEnd) yield* base64Pieces(bytes);
  else for (const text of textPieces(bytes)) yield JSON.stringify(text).slice(1, -1);
  if (endToEnd) yield '","encoding":"age"}';
  else yield filename ? `","encoding":"base64","filename":${JSON.stringify(filename)}}` : '"}';
}

export function respondWithSecretJson(c: Context, content: Content): Response | Promise<Response> {
  const pieces = jsonPieces(content);
  // JSON may need six bytes to encode one.
  const small = content.bytes.length <= SLICE_BYTES / 6;
  return small ? c.body([...pieces].join(''), 200, JSON_TYPE) : respondInPieces(c, 200, JSON_TYPE, pieces);
}

// Parses multipart/form-data (RFC 7578). Stock parsers aren't used, because they change input without saying so. The
// platform's formData() repairs invalid UTF-8 and drops a leading U+FEFF. @fastify/busboy and
// @remix-run/multipart-parser truncate content that holds the closing boundary, and take content for a header after a
// lone LF.
import { isUtf8 } from 'node:buffer';
import { getBOMEncoding } from '@exodus/bytes/encoding.js';
import { invalid, type Problem, quoteName } from '../problems.js';
import { charsetOf, decodeText } from './charset.js';

const CRLF = '\r\n';
const EMPTY_LINE = CRLF + CRLF;
/** The most white space that is accepted after a boundary. */
const MAX_PADDING = 64;
/** This begins with the byte-order mark of UTF-16. */
const UTF_32_MARK = Buffer.of(0xff, 0xfe, 0, 0);
const MAX_PARTS = 32;
const MAX_HEADER_BYTES = 16 * 1024;
const MAX_PARAMETERS = 8;
/** A quote ends a value only before the next parameter, so that a name may end in a backslash. */
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"(.*?)"(?=\s*(?:$|;\s*(?:$|[\w*-]+\s*=)))|([^;\s]*))/gs;

export interface Part {
  name: string;
  /** The file name as it was sent, not yet made safe. */
  filename: string | undefined;
  charset: string | undefined;
  bytes: Buffer;
}

function malformed(why: string): Problem {
  return invalid(`The multipart body ${why}.`);
}

function parameter(header: string, name: string): string | undefined {
  let count = 0;
  for (const [, key, quoted, bare] of header.matchAll(PARAMETER)) {
    if (++count > MAX_PARAMETERS) break;
    if (key?.toLowerCase() === name) return quoted?.replace(/\\(["\\])/g, '$1') ?? bare;
  }
  return undefined;
}

function filenameOf(disposition: string): string | undefined {
  const extended = /^utf-8'[^']*'(.+)$/i.exec(parameter(disposition, 'filename*') ?? '')?.[1];
  try {
    // Browsers and curl escape these three characters, and no others.
    const plain = parameter(disposition, 'filename')?.replace(/%(22|0D|0A)/g, decodeURIComponent);
    return extended ? decodeURIComponent(extended) : plain;
  } catch {
    throw malformed("has a filename* that isn't percent-encoded UTF-8");
  }
}

function parsePart(part: Buffer): Part {
  const end = part.subarray(0, MAX_HEADER_BYTES).indexOf(EMPTY_LINE);
  if (end < 0) throw malformed('has a part without an empty line after its headers');
  if (!isUtf8(part.subarray(0, end))) throw malformed("has a field name or file name that isn't valid UTF-8");
  const headers = part.toString('utf8', 0, end);
  // After a lone CR or LF, parsers disagree on where the headers end, and content could be mistaken for a header and
  // dropped.
  if (headers.split(CRLF).some((line) => /[\r\n]/.test(line.replace(/"[^"]*"/g, '')))) {
    throw malformed('has headers whose lines lack CRLF');
  }
  const lines = headers.split(/\r\n(?![ \t])/);
  const header = (name: string): string | undefined =>
    lines.find((line) => line.toLowerCase().startsWith(`${name}:`))?.slice(name.length + 1);

  const disposition = header('content-disposition') ?? '';
  const name = parameter(disposition, 'name');
  if (name === undefined) throw malformed('has a part without a name in its Content-Disposition');
  if (!/^\s*(binary|[78]bit)\s*$/i.test(header('content-transfer-encoding') ?? 'binary')) {
    throw malformed('uses a Content-Transfer-Encoding. Send the bytes as they are');
  }
  const bytes = part.subarray(end + EMPTY_LINE.length);
  return { name, filename: filenameOf(disposition), charset: charsetOf(header('content-type')), bytes };
}

export function parseMultipart(body: Buffer, contentType: string): Part[] {
  const boundary = parameter(contentType, 'boundary');
  if (!boundary || boundary.length > 200) {
    throw malformed('needs a boundary in Content-Type. Let your client set that header');
  }
  const delimiter = Buffer.from(`${CRLF}--${boundary}`, 'latin1');
  // The first delimiter needs no line break before it.
  const opening = delimiter.subarray(CRLF.length);
  const first = body.indexOf(opening);
  if (first < 0) throw malformed("doesn't hold the boundary that Content-Type names");

  const parts: Part[] = [];
  for (let at = first + opening.length; ; ) {
    const after = body.toString('latin1', at, at + MAX_PADDING);
    // A boundary is followed by "--" if it is the last, and otherwise by a line break. Anything else means that the
    // content itself contains the boundary, and would be truncated.
    if (/^--[ \t]*(\r?\n|$)/.test(after) && !body.includes(delimiter, at)) return parts;
    const end = body.indexOf(delimiter, at);
    if (end < 0) throw malformed('is cut off before its closing boundary, or its lines lack CRLF');
    if (!/^[ \t]*\r\n/.test(after)) throw malformed('holds its own boundary inside a part. Use another boundary');
    if (parts.length === MAX_PARTS) throw malformed('has too many fields');
    parts.push(parsePart(body.subarray(at, end)));
    at = end + delimiter.length;
  }
}

export function partText({ name, bytes, charset }: Part): string {
  const what = `The field ${quoteName(name)}`;
  // A leading byte-order mark is removed only for the charset `utf-16`, which needs it to tell the byte order. In any
  // other charset, including UTF-8, it is part of the text.
  if (charset !== 'utf-16') return decodeText(bytes, what, charset);
  if (bytes.indexOf(UTF_32_MARK) === 0) throw invalid(`${what} is in UTF-32, and not in UTF-16. Use UTF-8.`);
  return decodeText(bytes, what, getBOMEncoding(bytes) ?? charset).replace(/^\ufeff/, '');
}

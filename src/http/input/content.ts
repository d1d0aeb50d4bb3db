// From the fields of a create or a fill to the content that may be stored.
import type { z } from 'zod';
import { safeFilename } from '../../client/rules/filename.js';
import { MOST_FIRST_LINE } from '../../client/rules/limits.js';
import type { Content } from '../../crypto/content.js';
import type { Policy } from '../exchange.js';
import { invalid, Problem } from '../problems.js';
import type { Upload } from './fields.js';
import type { fillFields } from './schemas.js';

type Given = Omit<z.output<typeof fillFields>, 'code'>;

const AGE = 'age-encryption.org/v1\n';

/** With the first line, age's header for a few recipients, and its tag for each 64 KiB. */
function sealedSize(bytes: number): number {
  const plaintext = MOST_FIRST_LINE + 1 + bytes;
  return 512 + plaintext + 16 * Math.ceil(plaintext / 65_536);
}

/** A loop, because `replace` would take seconds over megabytes of line breaks. */
function equalButForLineBreaks(text: string, joined: string): boolean {
  let matched = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit !== 0x0a && unit !== 0x0d && unit !== joined.charCodeAt(matched++)) return false;
  }
  return matched === joined.length;
}

function decodeBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  // Buffer skips what it doesn't understand, so the proof is that the bytes encode to the same text.
  const encoded = bytes.toString('base64');
  if (encoded === text || equalButForLineBreaks(text, encoded)) return bytes;
  throw invalid(
    "secret isn't valid base64. Use A-Z, a-z, 0-9, + and /, with = as padding, and check that it is whole.",
  );
}

function plain({ secret, encoding, filename }: Given, upload: Upload | undefined): Content {
  if (upload) return { bytes: upload.bytes, filename: safeFilename(upload.filename) };
  if (encoding && filename) return { bytes: decodeBase64(secret), filename: safeFilename(filename) };
  if (!encoding && !filename) return { bytes: Buffer.from(secret) };
  throw invalid('encoding and filename go together. Send both for a file, or neither for text.');
}

function sealed({ secret, encoding, filename }: Given, upload: Upload | undefined): Content {
  if (filename) throw invalid('filename must be left out of an end-to-end secret. It belongs inside the age file.');
  const bytes = upload?.bytes ?? (encoding ? decodeBase64(secret) : undefined);
  // So that nobody believes that plaintext was sealed.
  if (bytes?.toString('latin1', 0, AGE.length) === AGE) return { bytes, endToEnd: true };
  throw invalid(
    'secret must be a binary age file, as this is end to end. Upload it, or send it with "encoding":"base64".',
  );
}

export function parseContent(given: Given, upload: Upload | undefined, endToEnd: boolean, policy: Policy): Content {
  if (upload && (given.encoding || given.filename)) {
    throw invalid('encoding and filename are for base64. An uploaded file needs neither.');
  }
  const content = endToEnd ? sealed(given, upload) : plain(given, upload);
  const [{ length }, most] = [content.bytes, policy.maxSecretBytes];
  if (length === 0) throw invalid('secret is an empty file. There is nothing to store.');
  if (length <= (endToEnd ? sealedSize(most) : most)) return content;
  throw new Problem('too_large', `secret is ${length} bytes, and the limit is ${most}.`);
}

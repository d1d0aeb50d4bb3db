// Turns the fields of a create or a fill into the content to be stored.
import type { z } from 'zod';
import type { Content, Label } from '../../crypto/content.js';
import type { UploadTicket } from '../../files/uploads.js';
import { safeFilename } from '../../protocol/filename.js';
import { AGE_START, type Attachment } from '../../secrets/attach.js';
import { canonicalId, type SecretContext } from '../../secrets/context.js';
import { findRequest } from '../../secrets/requests.js';
import { withinLimit } from '../../secrets/sizes.js';
import type { Context, Policy } from '../context.js';
import { clientKey } from '../credentials.js';
import { invalid, invalidField, Problem } from '../problems.js';
import { FIELDS_BYTES } from './body.js';
import type { Upload } from './fields.js';
import type { fillFields } from './schemas.js';

type Given = Omit<z.output<typeof fillFields>, 'code'>;
type Inline = Given & { secret: string };

const nameOutsideAgeFile = (): Problem =>
  invalidField('filename', 'must be left out of an end-to-end secret. It belongs inside the age file.');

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
  // Buffer silently skips invalid base64, so check that the bytes encode back to the same text.
  const encoded = bytes.toString('base64');
  if (encoded === text || equalButForLineBreaks(text, encoded)) return bytes;
  throw invalidField(
    'secret',
    "isn't valid base64. Use A-Z, a-z, 0-9, + and /, with = as padding, and check that it isn't truncated.",
  );
}

function plain({ secret, encoding, filename }: Inline, upload: Upload | undefined): Content {
  if (upload) return { bytes: upload.bytes, filename: safeFilename(upload.filename) };
  if (encoding && filename) return { bytes: decodeBase64(secret), filename: safeFilename(filename) };
  if (!encoding && !filename) return { bytes: Buffer.from(secret) };
  throw invalid('encoding and filename go together. Send both for a file, or neither for text.');
}

function sealed({ secret, encoding, filename }: Inline, upload: Upload | undefined): Content {
  if (filename) throw nameOutsideAgeFile();
  const bytes = upload?.bytes ?? (encoding ? decodeBase64(secret) : undefined);
  // Require an age file, so that nobody stores plaintext in the belief that it is encrypted end to end.
  if (bytes?.toString('latin1', 0, AGE_START.length) === AGE_START) return { bytes, endToEnd: true };
  throw invalidField(
    'secret',
    'must be a binary age file, because it is end to end. Upload it, or send it with "encoding":"base64".',
  );
}

export function parseContent(given: Given, upload: Upload | undefined, endToEnd: boolean, policy: Policy): Content {
  if (upload && (given.encoding || given.filename)) {
    throw invalid('encoding and filename are for base64. An uploaded file needs neither.');
  }
  const { secret } = given;
  if (secret == null) throw invalidField('secret', 'is required.', 'required');
  const content = (endToEnd ? sealed : plain)({ ...given, secret }, upload);
  const size = content.bytes.length;
  if (size === 0) throw invalidField('secret', 'is an empty file. There is nothing to store.', 'empty');
  if (withinLimit(size, endToEnd, policy.maxSecretBytes)) return content;
  const limit = policy.maxSecretBytes;
  throw new Problem('too_large', `secret is ${size} bytes, and the limit is ${limit}.`, { fields: { limit } });
}

/** Returns undefined unless the fields name an upload in place of a secret. */
export function parseTicket({ secret, encoding, upload, upload_key }: Given): UploadTicket | undefined {
  if (upload == null && upload_key == null) return undefined;
  if (secret != null || encoding)
    throw invalid('Send upload in place of secret and encoding, and not together with them.');
  if (upload == null || upload_key == null) throw invalid('upload and upload_key go together. Send both.');
  const uploadId = canonicalId(upload);
  if (!uploadId) throw invalidField('upload', "must be the UUID at the end of the upload's URL.");
  return { uploadId, uploadKey: clientKey('upload_key', upload_key) };
}

function uploadLabel(filename: Given['filename'], endToEnd: boolean): Label {
  if (endToEnd && filename) throw nameOutsideAgeFile();
  if (endToEnd) return { endToEnd };
  if (!filename)
    throw invalidField('filename', 'is required with upload, unless the secret is end to end.', 'required');
  return { filename: safeFilename(filename) };
}

export function parseAttachment(ticket: UploadTicket, given: Given, endToEnd: boolean, limit: number): Attachment {
  return { ...ticket, ...uploadLabel(given.filename, endToEnd), limit };
}

/**
 * A giver needs no API key, and the fill code is inside the body. So a large body is read only if the id belongs to a
 * request.
 */
export async function mayReadFillBody(secrets: SecretContext, c: Context, id: string): Promise<boolean> {
  if (Number(c.env.incoming.headers['content-length']) <= FIELDS_BYTES) return true;
  return (await findRequest(secrets, c.get('caller'), id)) !== undefined;
}

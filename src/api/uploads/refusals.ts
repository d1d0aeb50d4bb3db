import type { UploadContext } from '../../files/context.js';
import { invalidField, Problem } from '../../http/problems.js';
import type { Unattachable } from '../../secrets/attach.js';
import type { Services } from '../../services.js';

const FAULTS = {
  unknown: 'is unknown. Its id or upload_key is wrong, or it has expired or been used. Upload the file again.',
  unfinished: 'is unfinished. Send the rest of it, and its Upload-Length if that was deferred.',
  empty: 'is an empty file. There is nothing to store.',
  made_for_another:
    'was made for something else. An upload with Upload-Fill can only answer that request, and one without it can only become a new secret.',
  not_age: 'must be a binary age file, because this secret is end to end.',
};

/** Returns the uploads' context and MAX_FILE_BYTES. Throws `uploads_off` if this node has no file store. */
export function uploadsOf({ secrets, policy }: Services): { uploads: UploadContext; limit: number } {
  if (secrets.uploads && policy.maxFileBytes !== undefined)
    return { uploads: secrets.uploads, limit: policy.maxFileBytes };
  const detail = `This server doesn't accept uploads. POST /secrets accepts a file of up to ${policy.maxSecretBytes} bytes.`;
  throw new Problem('uploads_off', detail);
}

export function tooLarge(limit: number, size?: number): Problem {
  const what = size === undefined ? 'The file is too large' : `The file is ${size} bytes`;
  return new Problem('too_large', `${what}, and the limit is ${limit}.`, { fields: { limit } });
}

export function refuseAttachment(why: Unattachable, limit: number): Problem {
  return why.kind === 'too_large' ? tooLarge(limit, why.size) : invalidField('upload', FAULTS[why.kind]);
}

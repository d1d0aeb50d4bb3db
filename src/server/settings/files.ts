// The settings of large files.
import { z } from 'zod';
import { awsSchema } from './aws.js';
import { setting, size } from './kinds.js';

export type FileStoreSetting = 'off' | { folder: string } | { bucket: string; prefix: string };

const S3_URL = /^s3:\/\/([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])((?:\/[\w-][\w.-]*)*)\/?$/;

function parseFileStore(text: string): FileStoreSetting | undefined {
  if (text.toLowerCase() === 'off') return 'off';
  const [, bucket, path = ''] = S3_URL.exec(text) ?? [];
  if (bucket) return { bucket, prefix: path && `${path.slice(1)}/` };
  // Refuse an unknown scheme, so that a mistyped URL doesn't become a folder of that name.
  return /^[a-z][a-z0-9+.-]*:/i.test(text) ? undefined : { folder: text };
}

export const filesSchema = z.object({
  FILE_STORE: setting(
    'a folder, off, or s3://bucket/prefix with only letters, digits and . _ - / in the prefix',
    parseFileStore,
  ).optional(),
  MAX_FILE_BYTES: size(1e12, '1TB').optional(),
  ...awsSchema.shape,
});

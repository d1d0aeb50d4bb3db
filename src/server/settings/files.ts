// The settings of large files.
import { z } from 'zod';
import { setting, size } from './kinds.js';

export type FileStoreSetting = 'off' | { folder: string } | { bucket: string; prefix: string };

const S3_URL = /^s3:\/\/([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])((?:\/[\w-][\w.-]*)*)\/?$/;

function parseFileStore(text: string): FileStoreSetting | undefined {
  if (text.toLowerCase() === 'off') return 'off';
  const [, bucket, path = ''] = S3_URL.exec(text) ?? [];
  if (bucket) return { bucket, prefix: path && `${path.slice(1)}/` };
  // A mistyped URL must not become a folder of that name.
  return /^[a-z][a-z0-9+.-]*:/i.test(text) ? undefined : { folder: text };
}

function parseEndpoint(text: string): string | undefined {
  return /^https?:\/\/[^?#@\s]+$/i.test(text) && URL.canParse(text)
    ? new URL(text).href.replace(/\/+$/, '')
    : undefined;
}

export const filesSchema = z.object({
  FILE_STORE: setting(
    'a folder, off, or s3://bucket/prefix with only letters, digits and . _ - / in the prefix',
    parseFileStore,
  ).optional(),
  MAX_FILE_BYTES: size(1e12, '1TB').optional(),
  // Other programs read these too, so they are checked only if the store is in S3.
  AWS_ENDPOINT_URL: z.string().optional(),
  AWS_REGION: z.string().optional(),
  AWS_ACCESS_KEY_ID: z.string().optional(),
  AWS_SECRET_ACCESS_KEY: z.string().optional(),
  AWS_SESSION_TOKEN: z.string().optional(),
});

export interface S3Access {
  endpoint: string | undefined;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string | undefined;
}

/** Throws one line that names the bad setting. */
export function s3Access(settings: z.output<typeof filesSchema>): S3Access {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = settings;
  const { AWS_ENDPOINT_URL: url, AWS_REGION: region = 'us-east-1', AWS_SESSION_TOKEN: sessionToken } = settings;
  if (!accessKeyId || !secretAccessKey) {
    throw new Error('FILE_STORE is in S3, so it needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
  }
  if (!/^[!-~]+$/.test(accessKeyId + (sessionToken ?? ''))) {
    throw new Error('AWS_ACCESS_KEY_ID and AWS_SESSION_TOKEN must be visible ASCII characters');
  }
  if (!/^[\w-]+$/.test(region)) throw new Error('AWS_REGION must be a name such as eu-west-1');
  const endpoint = url && parseEndpoint(url);
  if (url && !endpoint) throw new Error('AWS_ENDPOINT_URL must be a URL such as https://s3.example.com');
  return { endpoint, region, accessKeyId, secretAccessKey, sessionToken };
}

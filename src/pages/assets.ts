// The static files that pages load. Each has its hash in its name, so it can be cached indefinitely.

import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { brotliCompress, gzip } from 'node:zlib';
import { parseAccept } from 'hono/utils/accept';
import type { Context } from '../http/context.js';

const TYPES: Record<string, string> = {
  js: 'text/javascript; charset=utf-8',
  css: 'text/css; charset=utf-8',
  svg: 'image/svg+xml; charset=utf-8',
  ico: 'image/x-icon',
};
/** A browser treats an SVG that is opened directly as a document, so this policy forbids scripts in it. */
const DOCUMENT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; sandbox";
/** A script's own CSP applies only when it runs as a worker. This one keeps the worker off the network. */
const SCRIPT_POLICY = "default-src 'none'; frame-ancestors 'none'";
const COMPRESSORS = {
  br: promisify(brotliCompress),
  gzip: (bytes: Buffer) => promisify(gzip)(bytes, { level: 9, memLevel: 7 }),
};

export interface Asset {
  path: string;
  integrity: string;
  respond(c: Context, seconds?: number): Promise<Response>;
}

export function accepts(c: Context, encoding: string): boolean {
  return parseAccept(c.req.header('accept-encoding') ?? '').some(({ type, q }) => type === encoding && q > 0);
}

export function built(name: string): Buffer {
  return readFileSync(new URL(`../../dist/pages/browser/${name}`, import.meta.url));
}

export function asset(name: string, bytes: Buffer = built(name)): Asset {
  const [stem, extension = ''] = name.split('.');
  const digest = hash('sha256', bytes, 'buffer');
  const compressed: Record<string, Promise<Buffer<ArrayBuffer>>> = {};
  return {
    path: `/assets/${stem}-${digest.toString('hex', 0, 8)}.${extension}`,
    integrity: `sha256-${digest.toString('base64')}`,
    async respond(c, seconds) {
      const headers = {
        'content-type': TYPES[extension] ?? `image/${extension}`,
        'cache-control': `public, max-age=${seconds ?? '31536000, immutable'}, no-transform`,
        'content-security-policy': extension === 'js' ? SCRIPT_POLICY : DOCUMENT_POLICY,
        vary: 'Accept-Encoding',
      };
      const encoding = (['br', 'gzip'] as const).find((name) => accepts(c, name));
      if (!encoding || !TYPES[extension]) return c.body(bytes as Buffer<ArrayBuffer>, 200, headers);
      compressed[encoding] ??= COMPRESSORS[encoding](bytes);
      return c.body(await compressed[encoding], 200, { ...headers, 'content-encoding': encoding });
    },
  };
}

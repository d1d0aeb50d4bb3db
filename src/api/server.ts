// The routes about the server itself. They don't count against the rate limit, and are answered while it shuts down.
import { readFile } from 'node:fs/promises';
import { Hono } from 'hono';
import { z } from 'zod';
import type { App, Env } from '../http/context.js';
import { Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { API_HEADERS } from '../protocol/headers.js';
import type { Services } from '../services.js';
import { describe, namedSchema } from './operation.js';

const LIMITS = namedSchema(
  'Limits',
  z.object({
    max_secret_bytes: z.int().describe('The limit for a secret that is sent in a single request body.'),
    max_file_bytes: z.int().nullable().describe('The limit for an upload, or null if uploads are off.'),
  }),
  { max_secret_bytes: 10_485_760, max_file_bytes: 2_147_483_648 },
);

const DIAGNOSTICS = namedSchema(
  'Diagnostics',
  z.object({
    forwarded_for: z
      .enum(['absent', 'ignored', 'partly', 'trusted'])
      .describe('Whether X-Forwarded-For was trusted, in whole or in part.'),
    headers: z.array(z.string()).describe("The names of the API's headers that arrived."),
  }),
  { forwarded_for: 'trusted', headers: ['Accept'] },
);

const OK = { status: 'ok' } as const;
const PASSED = {
  200: { description: 'The check passed.', json: namedSchema('Health', z.object({ status: z.literal('ok') }), OK) },
};

const COMMAND_HEADERS = {
  'content-type': 'text/javascript; charset=utf-8',
  'content-disposition': 'attachment; filename="readonce.mjs"',
};

export function serverRoutes({ secrets, policy, proxies, draining }: Services): App {
  const app = new Hono<Env>();

  app.on(
    ['GET', 'HEAD'],
    '/limits',
    describe({
      operationId: 'limits',
      summary: 'Get the size limits',
      responses: {
        200: {
          description: "The limits. An end-to-end secret may exceed them by the overhead of age's encryption.",
          json: LIMITS,
        },
      },
    }),
    (c) =>
      respondJson(c, 200, { max_secret_bytes: policy.maxSecretBytes, max_file_bytes: policy.maxFileBytes ?? null }),
  );

  // This tells `readonce check <url>` what the proxies did to its request. It reveals no address and no header's value.
  app.get(
    '/diagnostics',
    describe({
      operationId: 'diagnostics',
      summary: 'Show how proxies changed this request',
      responses: { 200: { description: 'What the server received.', json: DIAGNOSTICS } },
    }),
    (c) => {
      const { incoming } = c.env;
      const headers = API_HEADERS.filter((name) => name.toLowerCase() in incoming.headers);
      return respondJson(c, 200, { forwarded_for: proxies.forwarding(incoming), headers });
    },
  );

  app.on(
    ['GET', 'HEAD'],
    '/healthz',
    describe({ operationId: 'health', summary: 'Check that the process is running', responses: PASSED }),
    (c) => respondJson(c, 200, OK),
  );

  app.on(
    ['GET', 'HEAD'],
    '/readyz',
    describe({ operationId: 'ready', summary: 'Check that the server can serve requests', responses: PASSED }),
    async (c) => {
      if (draining()) throw new Problem('unavailable', 'This server is shutting down.');
      await secrets.restoreGuard.inspect();
      return respondJson(c, 200, OK);
    },
  );

  // This is the `readonce` command as a single script, for a machine that has Node but not the package.
  let command: Buffer<ArrayBuffer> | undefined;
  return app.on(['GET', 'HEAD'], '/readonce.mjs', async (c) => {
    command ??= await readFile(new URL('../../dist/readonce.mjs', import.meta.url));
    return c.body(command, 200, COMMAND_HEADERS);
  });
}

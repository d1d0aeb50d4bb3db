import { Hono } from 'hono';
import { z } from 'zod';
import { admission } from '../../access/admission.js';
import { nameToBlock, nameToUnblock } from '../../access/blocking.js';
import { blockFields } from '../../access/filters.js';
import type { App, Env } from '../../http/context.js';
import { validate } from '../../http/input/fields.js';
import { decodeComponent } from '../../http/input/query.js';
import { respondJson } from '../../http/respond.js';
import type { Services } from '../../services.js';
import { describe, EXAMPLE, FOR_MEMBERS, namedSchema, readBodyAs } from '../operation.js';

const NAME = 'kim@example.com';
const BLOCKS = namedSchema(
  'Blocks',
  z.object({ blocks: z.array(z.object({ name: z.string(), blocked_at: z.iso.datetime() })) }),
  {
    blocks: [{ name: NAME, blocked_at: EXAMPLE.expiry }],
  },
);

const BLOCK = namedSchema('Block', blockFields, { name: NAME });

export function blockRoutes(services: Services): App {
  const { blocks, policy, access } = services;
  const app = new Hono<Env>();

  app.get(
    '/blocks',
    describe({
      ...FOR_MEMBERS,
      operationId: 'listBlocks',
      summary: 'List the blocked names, as an admin',
      responses: { 200: { description: 'All blocked names.', json: BLOCKS } },
    }),
    admission(services),
    async (c) => {
      await access.requireAdmin(c);
      return respondJson(c, 200, { blocks: await blocks.list() });
    },
  );

  app.post(
    '/blocks',
    describe({
      ...FOR_MEMBERS,
      operationId: 'block',
      summary: "Block an address or an API key's name, as an admin",
      body: BLOCK,
      responses: {
        204: {
          description: 'The name is blocked, and every node enforces that within five seconds. No secret is revoked.',
        },
      },
    }),
    admission(services),
    async (c) => {
      const admin = await access.requireAdmin(c);
      const { name } = (await readBodyAs(c, BLOCK, policy)).fields;
      await blocks.add(await nameToBlock(services, admin, name), c.get('caller'));
      return c.body(null, 204);
    },
  );

  return app.delete(
    '/blocks/:name',
    describe({
      ...FOR_MEMBERS,
      operationId: 'unblock',
      summary: 'Unblock a name, as an admin',
      responses: { 204: { description: "The name isn't blocked." } },
    }),
    admission(services),
    async (c) => {
      await access.requireAdmin(c);
      const inPath = /\/blocks\/([^/?]*)/.exec(c.env.incoming.url ?? '')?.[1] ?? '';
      const { name } = validate(blockFields, new Map([['name', decodeComponent(inPath, 'The name')]]));
      await blocks.remove(await nameToUnblock(blocks, name), c.get('caller'));
      return c.body(null, 204);
    },
  );
}

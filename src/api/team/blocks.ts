import { z } from 'zod';
import { refuseSelfBlock, requireAdmin } from '../../access/access.js';
import { blockFields, parseBlockedName } from '../../access/filters.js';
import { bearer } from '../../http/credentials.js';
import { validate } from '../../http/input/fields.js';
import { decodeComponent } from '../../http/input/query.js';
import { respond, respondJson } from '../../http/respond.js';
import { EXAMPLE, FOR_MEMBERS, namedSchema, type Operation, operation } from '../operation.js';

const NAME = 'kim@example.com';
const BLOCKS = namedSchema(
  'Blocks',
  z.object({ blocks: z.array(z.object({ name: z.string(), blocked_at: z.iso.datetime() })) }),
  {
    blocks: [{ name: NAME, blocked_at: EXAMPLE.expiry }],
  },
);

export const blockOperations: Operation[] = [
  operation(
    {
      ...FOR_MEMBERS,
      method: 'GET',
      path: '/blocks',
      operationId: 'listBlocks',
      summary: 'List the blocked names, as an admin',
      responses: { 200: { description: 'All blocked names.', json: BLOCKS } },
    },
    async (exchange) => {
      await requireAdmin(exchange, bearer(exchange));
      return respondJson(exchange, 200, { blocks: await exchange.services.secrets.blocks.list() });
    },
  ),
  operation(
    {
      ...FOR_MEMBERS,
      method: 'POST',
      path: '/blocks',
      operationId: 'block',
      summary: "Block an address or an API key's name, as an admin",
      body: namedSchema('Block', blockFields, { name: NAME }),
      responses: {
        204: {
          description: 'The name is blocked, and every node enforces that within five seconds. No secret is revoked.',
        },
      },
    },
    async (exchange, body) => {
      const admin = await requireAdmin(exchange, bearer(exchange));
      const name = parseBlockedName((await body()).fields.name);
      refuseSelfBlock(admin, name);
      await exchange.services.secrets.blocks.add(name, exchange);
      return respond(exchange, 204, {});
    },
  ),
  operation(
    {
      ...FOR_MEMBERS,
      method: 'DELETE',
      path: '/blocks/:name',
      operationId: 'unblock',
      summary: 'Unblock a name, as an admin',
      responses: { 204: { description: "The name isn't blocked." } },
    },
    async (exchange) => {
      await requireAdmin(exchange, bearer(exchange));
      const inPath = /\/blocks\/([^/?]*)/.exec(exchange.incoming.url ?? '')?.[1] ?? '';
      const { name } = validate(blockFields, new Map([['name', decodeComponent(inPath, 'The name')]]));
      await exchange.services.secrets.blocks.remove(parseBlockedName(name), exchange);
      return respond(exchange, 204, {});
    },
  ),
];

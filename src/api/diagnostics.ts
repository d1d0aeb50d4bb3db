// Tells `readonce check <url>` what the proxies did to its request. It reveals no address and no header's value.
import { z } from 'zod';
import { respondJson } from '../http/respond.js';
import { API_HEADERS } from '../protocol/headers.js';
import { namedSchema, type Operation, operation } from './operation.js';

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

export const showDiagnostics: Operation = operation(
  {
    method: 'GET',
    static: true,
    path: '/diagnostics',
    operationId: 'diagnostics',
    summary: 'Show how proxies changed this request',
    responses: { 200: { description: 'What the server received.', json: DIAGNOSTICS } },
  },
  (exchange) => {
    const { incoming, services } = exchange;
    return respondJson(exchange, 200, {
      forwarded_for: services.proxies.forwarding(incoming),
      headers: API_HEADERS.filter((name) => name.toLowerCase() in incoming.headers),
    });
  },
);

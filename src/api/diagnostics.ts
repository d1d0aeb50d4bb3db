// Tells `readonce check <url>` what the proxies did to its request. It reveals no address and no header's value.

import { API_HEADERS } from '../client/rules/headers.js';
import { answerJson } from '../http/answer.js';
import type { Exchange, Route } from '../http/exchange.js';

function describe(exchange: Exchange): Response {
  const { incoming, services } = exchange;
  return answerJson(exchange, 200, {
    forwarded_for: services.proxies.forwarding(incoming),
    headers: API_HEADERS.filter((name) => name.toLowerCase() in incoming.headers),
  });
}

export const diagnosticsRoute: Route = { path: '/diagnostics', methods: { GET: describe }, static: true, file: true };

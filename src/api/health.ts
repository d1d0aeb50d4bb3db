import { z } from 'zod';
import { Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { namedSchema, type Operation, operation } from './operation.js';

const OK = { status: 'ok' } as const;
const responses = {
  200: { description: 'The check passed.', json: namedSchema('Health', z.object({ status: z.literal('ok') }), OK) },
};
const CHECK = { method: 'GET', head: true, healthCheck: true, responses } as const;

export const checkLiveness: Operation = operation(
  { ...CHECK, path: '/healthz', operationId: 'health', summary: 'Check that the process is running' },
  (exchange) => respondJson(exchange, 200, OK),
);

export const checkReadiness: Operation = operation(
  {
    ...CHECK,
    path: '/readyz',
    operationId: 'ready',
    summary: 'Check that the server can serve requests',
    errors: ['unavailable'],
  },
  async (exchange) => {
    if (exchange.services.draining()) throw new Problem('unavailable', 'This server is shutting down.');
    await exchange.services.secrets.restoreGuard.inspect();
    return respondJson(exchange, 200, OK);
  },
);

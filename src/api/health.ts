import { z } from 'zod';
import { answerJson } from '../http/answer.js';
import { Problem } from '../http/problems.js';
import { type Operation, operation, shape } from './operation.js';

const OK = { status: 'ok' } as const;
const answers = { 200: { description: 'It does.', json: shape('Health', z.object({ status: z.literal('ok') }), OK) } };
const CHECK = { method: 'GET', head: true, healthCheck: true, answers } as const;

export const alive: Operation = operation(
  { ...CHECK, path: '/healthz', operationId: 'health', summary: 'Ask whether the process lives' },
  (exchange) => answerJson(exchange, 200, OK),
);

export const ready: Operation = operation(
  {
    ...CHECK,
    path: '/readyz',
    operationId: 'ready',
    summary: 'Ask whether the server takes requests',
    errors: ['unavailable'],
  },
  async (exchange) => {
    if (exchange.services.draining()) throw new Problem('unavailable', 'This server is shutting down.');
    await exchange.services.secrets.restoreGuard.verify();
    return answerJson(exchange, 200, OK);
  },
);

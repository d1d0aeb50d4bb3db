import { z } from 'zod';
import { answerJson } from '../http/answer.js';
import { type Operation, operation, shape } from './operation.js';

const LIMITS = shape(
  'Limits',
  z.object({
    max_secret_bytes: z.int().describe('For a secret that comes in one body.'),
    max_file_bytes: z.int().nullable().describe('For an upload. null if this server takes none.'),
  }),
  { max_secret_bytes: 10_485_760, max_file_bytes: 2_147_483_648 },
);

export const showLimits: Operation = operation(
  {
    method: 'GET',
    head: true,
    static: true,
    path: '/limits',
    operationId: 'limits',
    summary: 'Ask how large a secret may be',
    answers: { 200: { description: "Both leave room for age's overhead.", json: LIMITS } },
  },
  (exchange) => {
    const { maxSecretBytes, maxFileBytes = null } = exchange.services.policy;
    return answerJson(exchange, 200, { max_secret_bytes: maxSecretBytes, max_file_bytes: maxFileBytes });
  },
);

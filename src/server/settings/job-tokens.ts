// The setting JOB_TOKENS.
import { z } from 'zod';
import type { Job } from '../../access/job-tokens.js';
import { isLoopback } from '../../protocol/loopback.js';

const FORM = 'must be a JSON list of one or more {"name","issuer","subject"}, each a text';
/** Without two whole segments, such as `repo:acme/`, a prefix would match the jobs of the issuer's other customers. */
const SUBJECT = /^(?:[^*]+|[^*:/]+(?:[:/]+[^*:/]+)+[:/]\*)$/;

function isIssuer(text: string): boolean {
  if (!/^https?:\/\/[^?#@\s]+$/.test(text) || !URL.canParse(text) || text.includes('/.well-known/')) return false;
  return text.startsWith('https:') || isLoopback(new URL(text).hostname);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const job = z.strictObject(
  {
    name: z
      .string(FORM)
      .trim()
      .regex(/^[^:,\p{C}]{1,200}$/u, 'needs names of 1 to 200 characters, without : or ,'),
    issuer: z
      .string(FORM)
      .refine(isIssuer, 'needs issuers that are https: URLs (or http: on loopback), without /.well-known/…, ? or #'),
    subject: z
      .string(FORM)
      .regex(SUBJECT, 'needs subjects that are exact, or end in * after two segments and a / or :, as in repo:acme/*'),
  },
  FORM,
);

export const jobTokens: z.ZodType<Job[], string> = z
  .string()
  .transform(parseJson)
  .pipe(z.array(job, FORM).min(1, FORM));

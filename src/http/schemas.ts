// The shapes of requests and answers. They validate requests and make up /openapi.json.
import { z } from 'zod';
import { STATES } from '../secrets/receipts.js';
import { DURATION, parseDuration } from './input/time.js';
import { PROBLEMS } from './problems.js';

const MOST_PASSPHRASE = 1024;

const notText = {
  error: ({ input }: { input: unknown }) => (input == null ? 'is required' : 'must be text, in quotes'),
};

const passphrase = z
  .string(notText)
  // The first test keeps a huge value from being normalised; NFC joins at most four characters into one.
  .refine(
    (text) => text.length <= 8 * MOST_PASSPHRASE && [...text.normalize('NFC')].length <= MOST_PASSPHRASE,
    `must be at most ${MOST_PASSPHRASE} characters`,
  )
  .meta({ maxLength: MOST_PASSPHRASE, description: 'Compared after NFC normalisation, and never trimmed.' });

const LIFETIME = 'must be a whole number of seconds, at least 1, or a duration such as "90s", "15m", "24h" or "7d"';
const VIEWS = 'must be a whole number from 1 to 100';

export const createRequest = z.strictObject({
  secret: z.string(notText).min(1, 'must not be empty').describe('The text, or the base64 of a file.'),
  expires_at: z
    .string('must be an RFC 3339 time in quotes, such as "2099-01-01T00:00:00Z"')
    .nullish()
    .describe('A future time with a zone. Not together with expires_in.'),
  expires_in: z
    .union([z.int(LIFETIME).min(1, LIFETIME), z.string().regex(DURATION, LIFETIME)], LIFETIME)
    .transform((given) => parseDuration(String(given)))
    .refine((seconds) => seconds >= 1, LIFETIME)
    .nullish()
    .describe("Seconds, or a number with s, m, h or d. The default is the server's, 7d unless changed."),
  max_views: z
    .union([z.int(VIEWS).min(1, VIEWS).max(100, VIEWS), z.string().regex(/^([1-9]\d?|100)$/, VIEWS)], VIEWS)
    .transform(Number)
    .nullish()
    .describe('How many readers get the secret. The default is 1.'),
  passphrase: passphrase.min(1, 'must not be empty. Leave it out to set none').nullish(),
  encoding: z.literal('base64', 'must be "base64", or left out').nullish().describe('With filename, makes a file.'),
  filename: z
    .string(notText)
    .min(1, 'must not be empty')
    .max(4096, 'must be at most 4096 characters')
    .nullish()
    .describe('Reduced to a safe base name.'),
});

export const revealRequest = z.strictObject({
  code: z.string(notText).regex(/\S/, 'must not be empty'),
  passphrase: passphrase.nullish(),
});

const time = z.iso.datetime();

export const createdAnswer = z.object({
  id: z.uuid(),
  code: z.string().length(24),
  url: z.string().describe('The link for a person. Opening it spends nothing.'),
  manage_token: z.string().describe('Shows the status and revokes. It never opens the secret.'),
  expires_at: time,
  max_views: z.int(),
});

export const secretAnswer = z.object({
  secret: z.string().describe('The text, or the base64 of a file.'),
  encoding: z.literal('base64').optional().describe('Present for a file.'),
  filename: z.string().optional().describe('Present for a file.'),
});

export const statusAnswer = z.object({
  id: z.uuid(),
  state: z.enum(STATES),
  views: z.int(),
  max_views: z.int(),
  created_at: time,
  expires_at: time,
  last_read_at: time.nullable(),
});

export const healthAnswer = z.object({ status: z.literal('ok') });

export const problemAnswer = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string().describe('The cause and the mend, for people. Its wording may change.'),
  error: z.enum(Object.keys(PROBLEMS)),
  attempts_left: z.int().optional().describe('Present with wrong_passphrase.'),
});

// The fields that the API and the pages' forms share.
import { z } from 'zod';
import { MAX_PASTED_LENGTH } from '../../protocol/address.js';
import { mayMeanMonths, parseDuration } from '../../protocol/duration.js';
import { MAX_MESSAGE_LENGTH, MAX_REFERENCE_LENGTH } from '../../protocol/limits.js';

const MAX_PASSPHRASE_LENGTH = 1024;

const notText = {
  error: ({ input }: { input: unknown }) => (input == null ? 'is required' : 'must be text, in quotes'),
};

const passphrase = z
  .string(notText)
  // The first condition avoids normalising a huge value. It is safe because NFC combines at most four characters into
  // one.
  .refine(
    (text) => text.length <= 8 * MAX_PASSPHRASE_LENGTH && [...text.normalize('NFC')].length <= MAX_PASSPHRASE_LENGTH,
    `must be at most ${MAX_PASSPHRASE_LENGTH} characters`,
  )
  .meta({
    maxLength: MAX_PASSPHRASE_LENGTH,
    description:
      'Compared after NFC normalisation, and never trimmed. For an end-to-end secret, never send the passphrase itself. ' +
      'Send the lower-case hex of HMAC-SHA-256 over "passphrase:" and the passphrase in NFC, keyed as key_proof is.',
  });

const LIFETIME = 'must be a whole number of seconds, at least 1, or a duration such as "90s", "1h30m", "24h" or "7d"';
const MONTHS = 'could mean months or years, which have no fixed length. Use days ("30d") or minutes ("30m")';
const VIEWS = 'must be a whole number from 1 to 100';

const code = z.string(notText).regex(/\S/, 'must not be empty');

const key_proof = z
  .string(notText)
  .regex(/^[0-9a-f]{64}$/, 'must be 64 characters of lower-case hex')
  .nullish()
  .describe(
    'For an end-to-end secret: the lower-case hex of HMAC-SHA-256 over "proof". The HMAC key is the text of the link key: ' +
      'the 58 upper-case characters that follow "AGE-SECRET-KEY-1" in an age X25519 identity. The link is url, a dot, and that text.',
  );

/** Counts code points, not UTF-16 code units. */
const upTo = (max: number): z.ZodString =>
  z
    .string(notText)
    .refine((text) => text.length <= 2 * max && [...text].length <= max, `must be at most ${max} characters`)
    .meta({ maxLength: max });

export const createFields = z.strictObject({
  secret: z
    .string(notText)
    .min(1, 'must not be empty')
    .nullish()
    .describe(
      'The text, or the base64 of a file. Required unless there is an upload. For an end-to-end secret, the base64 of a ' +
        'binary age file that is encrypted to the link key, with "encoding":"base64" and no filename. Its plaintext is one ' +
        'line of JSON, {} for text or {"filename":"…"} for a file, then a line feed, and then the content.',
    ),
  upload: upTo(36).nullish().describe('In place of secret: the UUID of a finished upload.'),
  upload_key: upTo(130).nullish().describe("That upload's Upload-Key."),
  expires_at: z
    .string('must be an RFC 3339 time in quotes, such as "2099-01-01T00:00:00Z"')
    .nullish()
    .describe('A future time with a zone. Not together with expires_in.'),
  expires_in: z
    .union([z.int(LIFETIME).min(1, LIFETIME), z.string().refine((text) => !mayMeanMonths(text), MONTHS)], LIFETIME)
    .transform((given) => parseDuration(String(given)))
    .refine((seconds) => seconds >= 1, LIFETIME)
    .nullish()
    .describe("Seconds, or a duration such as 1h30m, 2 days or PT1H. The default is the server's, 7d unless changed."),
  max_views: z
    .union([z.int(VIEWS).min(1, VIEWS).max(100, VIEWS), z.string().regex(/^([1-9]\d?|100)$/, VIEWS)], VIEWS)
    .transform(Number)
    .nullish()
    .describe('How many readers get the secret. The default is 1. A server may allow fewer than 100.'),
  passphrase: passphrase.min(1, 'must not be empty. Leave it out to set none').nullish(),
  encoding: z
    .literal('base64', 'must be "base64", or left out')
    .nullish()
    .describe('Says that secret is base64. Send it with filename for a file, or without filename for an age file.'),
  filename: z
    .string(notText)
    .min(1, 'must not be empty')
    .max(4096, 'must be at most 4096 characters')
    .nullish()
    .describe('Reduced to a safe base name.'),
  key_proof,
  reference: upTo(MAX_REFERENCE_LENGTH)
    .refine((text) => !text.includes('\0'), 'must not contain a NUL character')
    .nullish()
    .describe("The sender's own note, stored in the clear. No reader sees it."),
  notify_email: upTo(MAX_PASTED_LENGTH).nullish().describe("One address, in one of the server's MAIL_DOMAINS."),
  reader_email: upTo(MAX_PASTED_LENGTH)
    .nullish()
    .describe(
      'One address, which may have a display name. Only someone who proves that it is theirs can read the secret.',
    ),
});

export const pinFields = z.strictObject({ code, key_proof });

export const revealFields = z.strictObject({
  code,
  passphrase: passphrase.nullish(),
  key_proof,
  pin: upTo(100).nullish().describe('For a named reader: the newest PIN that was mailed. It may have spaces.'),
});

export const receivedFields = z.strictObject({
  discard: z
    .union([z.boolean(), z.stringbool({ truthy: ['true'], falsy: ['false'] })], 'must be true or false')
    .nullish()
    .describe("If true, this reader's retry window ends now, and any remaining views are revoked."),
});

const { secret, upload, upload_key, encoding, filename, expires_in, max_views, reference, notify_email } =
  createFields.shape;

export const requestFields = z.strictObject({
  message: upTo(MAX_MESSAGE_LENGTH).nullish().describe('What is asked for.'),
  // The limit allows four bytes for each character, plus a nonce and a tag, all encoded in base64.
  sealed_message: upTo(4 * Math.ceil((4 * MAX_MESSAGE_LENGTH + 28) / 3))
    .nullish()
    .describe('The message encrypted end to end, in place of message.'),
  expires_in,
  max_views,
  key_proof,
  reference,
  notify_email,
});

export const openFields = z.strictObject({ code: code.describe('The fill code.') });

export const fillFields = openFields.extend({ secret, upload, upload_key, encoding, filename });

export const expiryFields = z.strictObject({
  expires_in: expires_in.describe('Seconds from now, or a duration such as 1h30m, 2 days or PT1H.'),
  expires_at: createFields.shape.expires_at,
});

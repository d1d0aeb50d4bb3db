// The routes that read a secret or mail its reader a PIN, and the one place where the outcome of a read becomes JSON.
import { Hono } from 'hono';
import { z } from 'zod';
import { admission } from '../access/admission.js';
import { type App, type Context, type Env, idIn, linkTo, type Policy } from '../http/context.js';
import { respondWithDownload, respondWithSecretJson } from '../http/download.js';
import { pinFields, revealFields } from '../http/input/schemas.js';
import { masked, requestPin, verificationMethodsFor } from '../http/named-reader.js';
import { invalid, invalidField, Problem } from '../http/problems.js';
import { respondJson } from '../http/respond.js';
import { cleanCode } from '../secrets/context.js';
import { type ReadOutcome, type ReadRequest, read } from '../secrets/read.js';
import type { Services } from '../services.js';
import { isBrowserOrPreviewer } from './link-openers.js';
import {
  describe,
  EXAMPLE,
  idempotencyKey,
  namedSchema,
  type Operation,
  parameter,
  type ResponseSpec,
  readBodyAs,
} from './operation.js';
import { readModeOf } from './read-options.js';

const REFUSALS = {
  not_found: 'There is no such secret. It was read, expired or was revoked, or the id or code is wrong.',
  key_required:
    'This secret is encrypted end to end, and opens only with the key at the end of its link. Nothing was spent. ' +
    'Open the whole link in a browser or a current readonce command, or POST {"code","key_proof"} to /secrets/:id/reveal.',
  wrong_key: "key_proof doesn't belong to this secret, or the secret isn't end to end. Nothing was spent.",
  not_filled: 'Nobody has answered this request yet. Nothing was spent.',
  passphrase_required: 'This secret has a passphrase. POST {"code","passphrase"} to /secrets/:id/reveal.',
};

const NOTHING_TO_RESUME =
  'With only_repeat, or a range that starts above 0, a request can only resume an earlier read, and needs the Idempotency-Key of that read. ' +
  'This request spent nothing. To make a new read, leave out only_repeat, Range and offset.';

const VERIFICATION_ADVICE = {
  pin: 'POST {"code"} to /secrets/:id/pin to have a PIN mailed, and add "pin" to the reveal.',
  sign_in: 'Open the link in a browser, and sign in.',
};

const CONFIRM = parameter(
  'query',
  'confirm',
  'If true, the reader will confirm the arrival, and until then can repeat the read for RESUME_WINDOW.',
  'boolean',
);
const IN_MEMORY = parameter(
  'query',
  'in_memory',
  'If true, a file over MAX_SECRET_BYTES gets 406, even in a read that could be resumed.',
  'boolean',
);
const ONLY_REPEAT = parameter(
  'query',
  'only_repeat',
  'If true, the request never spends a view: it repeats the read that has this Idempotency-Key, or gets 404.',
  'boolean',
);

const OFFSET = parameter(
  'query',
  'offset',
  'The position of the first byte to send, in a raw read with an Idempotency-Key. A value above 0 never spends a view.',
  'integer',
);
const LENGTH = parameter(
  'query',
  'length',
  'The maximum number of bytes to send, in a raw read with an Idempotency-Key.',
  'integer',
);

const READER_KEY = idempotencyKey(
  'A random value. During the retry window, a request with the same value gets the secret again without spending a view.',
);

const secretSchema = z.object({
  secret: z
    .string()
    .describe(
      'The text, or the base64 of a file. With "encoding":"age", the base64 of an age file that the link key opens. ' +
        'Its plaintext is one line of JSON, which has a filename for a file, then a line feed, and then the content.',
    ),
  encoding: z.enum(['base64', 'age']).optional().describe('base64 for a file, and age for an end-to-end secret.'),
  filename: z.string().optional().describe('Present for a file.'),
});

const REVEALED: ResponseSpec = {
  description:
    'The secret. A view has been spent. The body is the raw bytes if the request accepts only application/octet-stream.',
  json: namedSchema('Secret', secretSchema, { secret: 'test message' }),
  content: { 'application/octet-stream': {} },
};

const PARTIAL_CONTENT: ResponseSpec = {
  description: 'The raw bytes of the requested range. A range that starts above 0 never spends a view.',
  content: { 'application/octet-stream': {} },
};

const REVEAL = namedSchema('Reveal', revealFields, { code: EXAMPLE.code });
const ASK_PIN = namedSchema('AskPin', pinFields, { code: EXAMPLE.code });
const PIN_SENT = namedSchema('PinSent', z.object({ sent_to: z.string() }), { sent_to: 'k…@example.com' });

const errors: Operation['errors'] = [
  'forbidden',
  'passphrase_required',
  'wrong_passphrase',
  'key_required',
  'wrong_key',
  'reader_required',
  'wrong_pin',
  'not_found',
  'download_required',
  'not_filled',
];

function howToDownload(c: Context, size: number): string {
  const url = `${c.get('caller').baseUrl}/secrets/$id?code=$code`;
  return (
    `This file has ${size} bytes, so it is sent only to a client that can resume an interrupted download. This request spent nothing. ` +
    'Use a current readonce command or a browser. Or set id and code to those of the link, set key=$(openssl rand -hex 16), and repeat until it succeeds: ' +
    `curl -f -C - -o "$key.part" -H 'Accept: application/octet-stream' -H "Idempotency-Key: $key" "${url}"`
  );
}

function refusal(c: Context, policy: Policy, outcome: Exclude<ReadOutcome, { kind: 'revealed' }>): Problem {
  switch (outcome.kind) {
    case 'wrong_passphrase': {
      const left = outcome.attemptsLeft;
      const consequence =
        left > 0 ? `Attempts left: ${left}.` : 'That was the last attempt, and the secret is destroyed.';
      return new Problem(outcome.kind, `The passphrase is wrong. ${consequence}`, { fields: { attempts_left: left } });
    }
    case 'reader_required': {
      const ways = verificationMethodsFor(policy, outcome.address);
      const advice =
        ways.map((way) => VERIFICATION_ADVICE[way]).join(' Or: ') ||
        "This server can't verify a reader's address at the moment. Tell its operator.";
      const detail = `Only the person whom the sender named can open this secret. Nothing was spent. ${advice}`;
      return new Problem(outcome.kind, detail, { fields: { ways, reason: outcome.reason } });
    }
    case 'wrong_pin':
      return new Problem(
        outcome.kind,
        'The PIN is wrong or no longer works. Only the newest PIN is valid, for 15 minutes or until five wrong tries. ' +
          'Nothing was spent. Check it, or ask for a new one.',
      );
    case 'download_required':
      return new Problem(outcome.kind, howToDownload(c, outcome.size), { fields: { size: outcome.size } });
    case 'past_the_end':
      return new Problem(
        'invalid_request',
        `The range starts past the end of the secret, which has ${outcome.size} bytes.`,
        {
          status: 416,
          headers: { 'content-range': `bytes */${outcome.size}` },
        },
      );
    case 'read_since':
      return new Problem('not_found', REFUSALS.not_found);
    default:
      return new Problem(outcome.kind, REFUSALS[outcome.kind]);
  }
}

async function readSecret(
  { secrets, policy, access }: Services,
  c: Context,
  given: Pick<ReadRequest, 'code' | 'passphrase' | 'proof' | 'pin'>,
): Promise<Response> {
  const { raw, ...mode } = readModeOf(c, secrets.retryWindow);
  const signedIn = access.identifyReader(c);
  const outcome = await read(secrets, c.get('caller'), { id: idIn(c), ...given, ...mode, signedIn });
  if (outcome.kind === 'not_found' && mode.onlyRepeats && !mode.readerKey) {
    throw new Problem('not_found', NOTHING_TO_RESUME);
  }
  if (outcome.kind !== 'revealed') throw refusal(c, policy, outcome);

  const { viewsLeft, retrySeconds, content } = outcome;
  // Only the reader's page sends this header. It isn't part of the public API.
  if (c.env.incoming.headers.prefer === 'page') {
    c.header('page-views-left', `${viewsLeft}`);
    c.header('page-retry-seconds', `${retrySeconds}`);
  }
  if (!raw && 'bytes' in content) return respondWithSecretJson(c, content);
  return respondWithDownload(c, content, mode.range);
}

export function readRoutes(services: Services): App {
  const app = new Hono<Env>();

  app.get(
    '/secrets/:id',
    describe({
      operationId: 'read',
      summary: 'Read a secret that has no passphrase',
      parameters: [
        { name: 'code', in: 'query', required: true, schema: { type: 'string' }, example: EXAMPLE.code },
        READER_KEY,
        CONFIRM,
        IN_MEMORY,
        ONLY_REPEAT,
        OFFSET,
        LENGTH,
        parameter('header', 'Range', 'bytes=N- or bytes=N-M, in place of offset and length.'),
      ],
      specialStatuses: [416],
      responses: {
        200: REVEALED,
        206: PARTIAL_CONTENT,
        303: { description: 'A browser or a link preview is redirected to the page. No view is spent.' },
      },
      errors,
    }),
    admission(services),
    (c) => {
      const given = c.req.query('code')?.trim() ?? '';
      // Someone who passes a link's whole fragment as the code should be told that the key is needed, and not that the
      // secret is gone.
      const code = /^([a-z0-9]{24})\.[a-z0-9]{58}$/i.exec(given)?.[1] ?? given;
      if (isBrowserOrPreviewer(c.env.incoming.headers)) {
        return c.redirect(linkTo(c, 's', idIn(c), cleanCode(given) ?? given), 303);
      }
      if (!code) throw invalidField('code', 'is required. Add ?code=<code> to the URL.', 'required');
      return readSecret(services, c, { code });
    },
  );

  app.post(
    '/secrets/:id/reveal',
    describe({
      operationId: 'reveal',
      summary: 'Read a secret, with the code and any passphrase in the body',
      parameters: [READER_KEY, CONFIRM, IN_MEMORY, ONLY_REPEAT, OFFSET, LENGTH],
      specialStatuses: [416],
      body: REVEAL,
      responses: { 200: REVEALED, 206: PARTIAL_CONTENT },
      errors,
    }),
    admission(services),
    async (c) => {
      const { code, passphrase, key_proof, pin } = (await readBodyAs(c, REVEAL, services.policy)).fields;
      return readSecret(services, c, {
        code,
        passphrase: passphrase ?? undefined,
        proof: key_proof ?? undefined,
        pin: pin ?? undefined,
      });
    },
  );

  return app.post(
    '/secrets/:id/pin',
    describe({
      operationId: 'sendPin',
      summary: "Mail a PIN to a secret's named reader",
      body: ASK_PIN,
      responses: {
        200: { description: 'The mail server has accepted the mail. Earlier PINs no longer work.', json: PIN_SENT },
      },
      errors: ['forbidden', 'key_required', 'wrong_key', 'not_found'],
    }),
    admission(services),
    async (c) => {
      const { code, key_proof } = (await readBodyAs(c, ASK_PIN, services.policy)).fields;
      const outcome = await requestPin(services, c.get('caller'), { id: idIn(c), code, proof: key_proof ?? undefined });
      if (outcome.kind === 'sent') return respondJson(c, 200, { sent_to: masked(outcome.address) });
      if (outcome.kind === 'no_reader') throw invalid('This secret names no reader, so it needs no PIN.');
      throw new Problem(outcome.kind, REFUSALS[outcome.kind]);
    },
  );
}

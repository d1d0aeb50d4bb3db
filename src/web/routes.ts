// The pages' handlers. They call the same rules as the API, and work without the script.
import { randomUUID } from 'node:crypto';
import { html } from 'hono/html';
import { parseLink } from '../client/link.js';
import { Abandoned } from '../crypto/hash-queue.js';
import { linkTo } from '../http/api.js';
import { mayCreate, readerKey, sender } from '../http/credentials.js';
import type { Exchange, Route } from '../http/exchange.js';
import { bodyLimit, FIELDS_BYTES } from '../http/input/body.js';
import { type Fields, readFields } from '../http/input/fields.js';
import { parseNewSecret } from '../http/input/new-secret.js';
import { invalid, Problem, toProblem } from '../http/problems.js';
import { create } from '../secrets/create.js';
import { cleanCode, read } from '../secrets/read.js';
import { revoke, status } from '../secrets/receipts.js';
import { alert, answerPage, type Page } from './layout.js';
import { deadPage, destroyedPage, type RevealForm, revealPage, secretPage } from './reader-pages.js';
import { formPage, receiptPage, type Typed } from './sender-pages.js';

function typedIn({ values }: Fields): Typed {
  return Object.fromEntries([...values].filter((entry): entry is [string, string] => typeof entry[1] === 'string'));
}

/** Shows a refusal within the form that was sent, so that nothing has to be typed again. */
async function orRefused(
  exchange: Exchange,
  form: (refusal: string) => Page,
  work: () => Promise<Page>,
): Promise<Page> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof Abandoned) throw error;
    const { message, status, headers, extras } = toProblem(error);
    exchange.reason = extras.reason;
    return { ...form(message), status, headers };
  }
}

function showForm({ services }: Exchange): Page {
  return formPage(services.peers.basePath, services.policy);
}

async function submitForm(exchange: Exchange): Promise<Page> {
  const { peers, policy, store } = exchange.services;
  const names = ['secret', 'file', 'expires_in', 'max_views', 'passphrase', 'api_key'];
  const fields = await readFields(exchange, { limit: bodyLimit(policy), names, fileField: 'file' });
  const [typed, { upload }] = [typedIn(fields), fields];

  return orRefused(
    exchange,
    (refusal) => formPage(peers.basePath, policy, typed, refusal),
    async () => {
      if (!mayCreate(policy, typed.api_key?.trim()))
        throw new Problem('unauthorized', "That API key isn't valid here.");
      if (!upload === !typed.secret) throw invalid(`Type a secret or choose a file${upload ? ', not both' : ''}.`);
      // A browser sends every line break in a form as CRLF, and every field even when it is empty.
      const { expires_in, max_views, passphrase } = typed;
      const given = { secret: typed.secret?.replaceAll('\r\n', '\n'), expires_in, max_views, passphrase };
      const secret = parseNewSecret(
        { values: new Map(Object.entries(given).filter(([, text]) => text)), upload },
        policy,
      );
      const { id, code, manageToken: token, expiresAt: expires_at } = await create(store, exchange, secret);
      const receipt = {
        id,
        state: 'pending',
        views: 0,
        max_views: secret.maxViews,
        expires_at,
        last_read_at: null,
      } as const;
      return receiptPage(peers.basePath, receipt, { link: linkTo(exchange, id, code), code, token });
    },
  );
}

async function submitReceipt(exchange: Exchange): Promise<Page> {
  const { peers, store } = exchange.services;
  const typed = typedIn(await readFields(exchange, { limit: FIELDS_BYTES, names: ['token', 'code', 'revoke'] }));
  const who = sender(exchange, typed.token);
  if (typed.revoke) await revoke(store.db, exchange, who);
  const receipt = await status(store.db, exchange, who);
  if (!receipt)
    throw new Problem('not_found', 'There is no record of this secret. One is kept for seven days after it ends.');
  const code = cleanCode(typed.code ?? '') ?? '';
  return receiptPage(peers.basePath, receipt, {
    link: linkTo(exchange, receipt.id, code),
    code,
    token: who.manageToken,
  });
}

/** The id in the path, and a new form for it. The path holds the code too if the link's # was percent-encoded. */
function openLink({ services, secretId }: Exchange): { id: string; form: RevealForm } | undefined {
  const link = parseLink(`http://host/s/${secretId}`);
  if (!link) return undefined;
  const { id, code = '' } = link;
  const [action, { retryWindow }] = [`${services.peers.basePath}/s/${id}`, services.store];
  return { id, form: { action, code, key: randomUUID(), since: String(Date.now()), retryWindow } };
}

function showReveal(exchange: Exchange): Page {
  const link = openLink(exchange);
  return link ? revealPage(link.form) : deadPage;
}

function pastedCode(id: string, pasted: string): string {
  const link = parseLink(pasted);
  if (link && link.id !== id) throw invalid('That link is for another secret. Open it in the address bar.');
  const code = link ? link.code : cleanCode(/[A-Za-z0-9][^.]*/.exec(pasted)?.[0] ?? '');
  if (!code) throw invalid("That isn't a whole link or code. The code is the 24 letters and digits after the #.");
  return code;
}

async function submitReveal(exchange: Exchange): Promise<Page> {
  const { store } = exchange.services;
  const link = openLink(exchange);
  if (!link) return deadPage;
  const { id, form: fresh } = link;
  const fields = await readFields(exchange, { limit: FIELDS_BYTES, names: ['code', 'key', 'since', 'passphrase'] });
  const { code = '', key = fresh.key, since = fresh.since, passphrase } = typedIn(fields);
  const form = { ...fresh, key, since, askPassphrase: passphrase !== undefined };

  return orRefused(
    exchange,
    (note) => revealPage({ ...form, note }),
    async () => {
      form.code = pastedCode(id, code);
      // A form older than the retry window may be a reload of one that was answered, and mustn't spend another view.
      const old = Date.now() - Number(since) >= store.retryWindow * 1000;
      const request = { id, code: form.code, passphrase, readerKey: readerKey(key) };
      const outcome = await read(store, exchange, { ...request, unlessReadSince: old ? new Date(+since) : undefined });
      switch (outcome.kind) {
        case 'revealed':
          return secretPage(outcome.content, outcome.viewsLeft, store.retryWindow);
        case 'not_found':
          return deadPage;
        case 'read_since': {
          const note = 'This secret has been opened since the page was loaded. Revealing it now uses another view.';
          return { ...revealPage({ ...form, key: fresh.key, since: fresh.since, note }), status: 409 };
        }
        case 'passphrase_required':
          return { ...revealPage({ ...form, askPassphrase: true }), status: 403 };
        case 'wrong_passphrase': {
          const left = outcome.attemptsLeft;
          const note = `That passphrase is wrong. ${left} ${left === 1 ? 'attempt' : 'attempts'} left before the secret is destroyed.`;
          return left === 0 ? destroyedPage : { ...revealPage({ ...form, note }), status: 403 };
        }
      }
    },
  );
}

function explain(exchange: Exchange, { status, headers, message }: Problem): Promise<Response> {
  const advice = status === 429 || status === 503 ? 'Wait a moment, then reload this page.' : 'Go back to try again.';
  return answerPage(exchange, {
    status,
    headers,
    title: "That didn't work",
    main: html`${alert(message)}<p>${advice}</p>`,
  });
}

function route(path: string, pages: Record<string, (exchange: Exchange) => Page | Promise<Page>>): Route {
  const methods: Route['methods'] = {};
  for (const [method, page] of Object.entries(pages)) {
    methods[method] = async (exchange) => answerPage(exchange, await page(exchange));
  }
  return { path, methods, explain };
}

export const pageRoutes: Route[] = [
  route('/', { GET: showForm, HEAD: showForm, POST: submitForm }),
  route('/s/:id', { GET: showReveal, HEAD: showReveal, POST: submitReveal }),
  route('/s/:id/receipt', { POST: submitReceipt }),
];

// A webhook receiver that fails, hangs or redirects half the time, and the check of the events that it received.
import { createHash } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import { newSigningSecret } from '../events/receivers.ts';
import { newHttpServer } from '../support/proxy.ts';
import { newLedger } from './ledger.ts';

const changeOf = (id, type, count) => `${id} ${type} ${count}`;

/** Returns whether it took the event. `luck` is from 0 to 99. */
function answer(response, luck) {
  if (luck < 50) response.writeHead(204).end();
  else if (luck < 70) response.writeHead(500).end();
  else if (luck < 90) response.writeHead(307, { location: '/elsewhere' }).end();
  // Most hangs are short, and one attempt in a hundred is left to the node's own deadline.
  else if (luck < 99) setTimeout(() => response.destroy(), 300);
  return luck < 50;
}

/** The changes that a row shows to have committed. */
function changesOf({ id, views, received, filled_at, state }) {
  return [
    changeOf(id, 'secret.created', 0),
    ...(filled_at ? [changeOf(id, 'request.filled', 0)] : []),
    ...Array.from({ length: views }, (_, view) => changeOf(id, 'secret.viewed', view + 1)),
    ...Array.from({ length: received }, (_, view) => changeOf(id, 'secret.received', view + 1)),
    ...(['pending', 'read'].includes(state) ? [] : [changeOf(id, `secret.${state}`, views)]),
  ];
}

export async function newFaultyReceiver() {
  const WEBHOOK_SECRET = newSigningSecret();
  const ledger = newLedger();
  const webhook = new Webhook(WEBHOOK_SECRET);
  const counts = { attempts: 0, events: 0, repeats: 0, missing: 0, invented: 0, changedRepeats: 0, followed: 0 };
  let mended = false;

  const WEBHOOK_URL = await newHttpServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      if (request.url !== '/') counts.followed++;
      const body = Buffer.concat(chunks);
      const { type, data } = webhook.verify(body, request.headers);
      const taken = answer(response, mended ? 0 : (counts.attempts * 37) % 100);
      counts.attempts++;
      const change = changeOf(data.id, type, type === 'secret.received' ? data.received : data.views);
      const hash = createHash('sha1').update(body).digest('base64');
      ledger.note({ id: data.id, change, webhookId: request.headers['webhook-id'], hash, taken });
    });
  });

  /** Compares one page of the ledger with the rows of its secrets. */
  function check(page, rows) {
    const committed = new Set(rows.flatMap(changesOf));
    const first = new Map();
    const delivered = new Map();
    for (const { change, webhookId, hash, taken } of ledger.read(page)) {
      if (!committed.has(change)) counts.invented++;
      if (!first.has(change)) first.set(change, webhookId + hash);
      if (first.get(change) !== webhookId + hash) counts.changedRepeats++;
      if (taken && delivered.has(webhookId)) counts.repeats++;
      // Like a real receiver, it ignores an event whose id it has already seen.
      else if (taken) delivered.set(webhookId, change);
    }
    const heard = new Set(delivered.values());
    counts.events += committed.size;
    counts.missing += [...committed].filter((change) => !heard.has(change)).length;
  }

  function mend() {
    mended = true;
  }
  return { settings: { WEBHOOK_URL, WEBHOOK_SECRET }, counts, check, mend };
}

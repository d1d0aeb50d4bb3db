// The four rules of the pages. Each compares what the tabs show with the database, and throws if it is broken.
import { isDeepStrictEqual } from 'node:util';

/** Every secret of this walk, with whether anyone can still fetch it. */
export async function secretsIn({ sql }) {
  const rows = await sql`
    select s.*, s.fill_header is not null as is_request,
      (select count(*)::int from reads r where r.secret_id = s.id and r.retry_until > now()) as copies
    from secrets s`;
  const isOpen = ({ state, body, copies }) => state === 'pending' || (body !== null && copies > 0);
  return new Map(rows.map((row) => [row.id, { ...row, open: isOpen(row) }]));
}

async function isMadeFrom({ model, inspect }, row, { form, text, files, passphrase, views, reader, endToEnd }) {
  if (form !== (row.is_request ? 'give' : 'create')) return false;
  const terms = [row.max_views, row.reader_email ?? ''];
  if (form === 'create' && !isDeepStrictEqual(terms, [Number(views), reader])) return false;
  // The server's own link has no link key.
  const plainLink = model.made(row.id).url;
  if (form === 'create' && endToEnd !== ((await inspect(row, plainLink)) === 'key_required')) return false;
  const link = model.shown.get(row.id)?.opening;
  // If the response was lost, nobody has the link key.
  if (endToEnd && !link) return true;
  // A secret without a passphrase opens with any, so a form that had one must not open with none.
  if (passphrase && (await inspect(row, link ?? plainLink)) !== 'passphrase_required') return false;
  return isDeepStrictEqual(await inspect(row, link ?? plainLink, passphrase), { text, files });
}

async function sendsWhatItShowed({ model, inspect, secrets, tabs, must }) {
  for (const { isSending, form, submitted } of tabs) {
    if (!isSending) continue;
    // Given time to catch up, the request would time out, and hide the change.
    must('a sending form is unchanged', isDeepStrictEqual(form, submitted), { form, submitted }, { atOnce: true });
  }
  for (const row of secrets.values()) {
    // Without the link key only a form's terms can be compared, so that is done again once there is one.
    const evidence = `${row.id} ${model.shown.has(row.id)}`;
    if (!row.body || !row.wrapped_key || model.inspected.has(evidence)) continue;
    model.formOf.delete(row.id);
    for (const form of model.submitted.toReversed()) {
      if (!model.formOf.has(row.id) && (await isMadeFrom({ model, inspect }, row, form))) {
        model.formOf.set(row.id, form);
      }
    }
    must('a stored secret is what a form showed', model.formOf.has(row.id), model.submitted);
    model.inspected.add(evidence);
    const { files, endToEnd } = model.formOf.get(row.id);
    if (files.some((name) => name.startsWith('large'))) must('so is an upload', true);
    if (endToEnd && model.shown.has(row.id)) must('so is one that is end to end', true);
  }
  for (const { id, sent } of tabs) {
    const form = model.formOf.get(id);
    if (!sent || !form || !model.shown.has(id)) continue;
    const listed = [sent.files, /needs a passphrase/.test(sent.text)];
    must('the list is of what went', isDeepStrictEqual(listed, [form.files, form.passphrase !== '']), { sent, form });
  }
}

function nothingBySlip({ model, secrets, tabs: [{ stored }], must }) {
  for (const { id, state, revoked_by } of secrets.values()) {
    if (state !== 'revoked' || revoked_by !== 'sender') continue;
    must('a revoke was agreed to', model.agreed.has(`revoke-yes ${id}`), id);
  }
  for (const id of model.discarded()) must('a destroy was agreed to', model.agreed.has(`destroy-yes ${id}`), id);
  for (const id of model.shown.keys()) {
    const { open, state, is_request } = secrets.get(id);
    const entry = stored.find(({ status }) => status?.id === id);
    if (!open || model.cleared.has(id)) continue;
    must('a live token is kept', entry?.manage_token, id);
    if (!is_request || state !== 'pending') continue;
    must("a request's link is kept", entry.links || model.agreed.has(`forget-yes ${id}`), id);
  }
}

const STATUS_CLAIMS = [
  [/Not opened yet/, ({ state, views }) => state === 'pending' && views === 0],
  [/No answer yet/, ({ state, filled_at }) => state === 'pending' && !filled_at],
  [/Answered on/, ({ filled_at, views }) => filled_at && views === 0],
  [/Opened/, ({ views }) => views > 0],
  [/^Arrived Opened/, ({ received }) => received > 0],
  [/arrival isn't confirmed/, ({ received }) => received === 0],
  [/can still fetch it/, ({ open }) => open],
  [/no longer works|sends nothing more, but/, ({ open }) => !open],
];

const READER_CLAIMS = [
  [/destroyed on the server/, ({ open }) => !open],
  [/won't open again/, ({ state, received }) => state !== 'pending' && received > 0],
  // The promise names its exception: a secret that has been revoked has no body.
  [/again.* until/, ({ copies, body }, { revokedByWalker }) => copies > 0 || (body === null && revokedByWalker)],
];

function saysWhatIsTrue({ model, secrets, tabs, must }) {
  function check(claims, id, words) {
    const { state, views, received, copies, open } = secrets.get(id);
    const context = { revokedByWalker: model.agreed.has(`revoke-yes ${id}`) };
    for (const [pattern, holds] of claims.filter(([pattern]) => pattern.test(words))) {
      must(pattern.source, holds(secrets.get(id), context), { words, state, views, received, copies, open });
    }
  }
  for (const { id, heading, alert, submitted, receipt, rows, arrival } of tabs) {
    for (const status of [receipt, ...(rows ?? [])].filter(Boolean)) {
      if (status.marked) must('a status is marked as out of date', true);
      else check(STATUS_CLAIMS, status.id, status.state);
    }
    if (arrival) check(READER_CLAIMS, id, `${arrival.marked ? '' : arrival.fate} ${arrival.repeat}`);
    if (/secret has arrived/.test(heading)) must('an answer has arrived', secrets.get(id).filled_at, id);
    if (/Sending was cancelled/.test(alert)) {
      // An earlier press with the same content is a secret of its own.
      const isRepeat = model.submitted.filter((form) => isDeepStrictEqual(form, submitted)).length > 1;
      const isLive = ([id, form]) => isDeepStrictEqual(form, submitted) && secrets.get(id).open;
      must('what was cancelled is gone', isRepeat || ![...model.formOf].some(isLive), submitted);
    }
  }
}

function offersAWayToStop({ model, secrets, tabs, must }) {
  for (const { id, receipt, rows, arrival } of tabs) {
    if (receipt && secrets.get(id).open) {
      // A page that already says that the secret is open has nothing to catch up with.
      const atOnce = /Not opened|Waiting|can still fetch/.test(receipt.state);
      must('the receipt offers Revoke', receipt.offersRevoke, receipt, { atOnce });
    }
    if (arrival && !/destroyed|already deleted/.test(arrival.fate)) {
      must('the reader is offered Destroy', arrival.offersDestroy, arrival);
    }
    for (const shown of rows ? model.shown.keys() : []) {
      if (!secrets.get(shown).open || model.cleared.has(shown)) continue;
      must(
        'Recent leads to the receipt',
        rows.some((row) => row.id === shown),
        shown,
      );
    }
  }
}

export const RULES = {
  '1, what is sent is what the form showed': sendsWhatItShowed,
  '2, nothing irreversible happens by a slip': nothingBySlip,
  '3, what a page says is true or marked': saysWhatIsTrue,
  '4, whoever can stop a secret is offered a way': offersAWayToStop,
};

// What must hold after every order. A history has the row after each step, and each answer with three steps: `start`,
// its first, `at`, its last statement, and `end`, its last step of any kind.
import { isDeepStrictEqual } from 'node:util';
import { factsOf } from './facts.ts';

/** How many views these answers stand for: one for each key and window, and one for each reader without a key. */
function viewsFor(answers) {
  const windowOf = ({ actor, spent, time, own }) =>
    spent.filter(({ key, until }) => key === actor.key && until <= (own?.time ?? time)).length;
  return new Set(answers.map((answer) => (answer.actor.key ? `${answer.actor.key} ${windowOf(answer)}` : answer))).size;
}

/** Real time has passed too since the initial state was set up. This is well below the shortest window. */
const MAX_REAL_SECONDS = 900;

/** How many guesses these answers stand for: one for each key and passphrase, and one for each guesser without a key. */
function guessesIn(answers) {
  return new Set(
    answers.map((answer) => (answer.actor.key ? `${answer.actor.key} ${answer.actor.passphrase}` : answer)),
  ).size;
}

function eventsFor({ before, row }) {
  const types = [
    ...(row.exists && !before.exists ? ['secret.created'] : []),
    ...Array(Math.max(0, row.received - before.received)).fill('secret.received'),
    ...Array(Math.max(0, row.views - before.views)).fill('secret.viewed'),
    ...(row.state !== before.state && row.state !== 'read' ? [`secret.${row.state}`] : []),
    ...(row.filled && !before.filled ? ['request.filled'] : []),
  ];
  return types.map((type) => [type, row.state, row.views]);
}

/** The entries that one step must have written, each with the actor whose request it names. */
function entriesFor(step, earlier) {
  const { actor, before, row } = step;
  const hadEnded = before.state !== 'pending' || earlier.closed;
  const entries = [
    ...(row.attempts_left < before.attempts_left ? [['secret.refused', 'wrong_passphrase']] : []),
    ...eventsFor(step).map(([type]) => [type, type === 'secret.revoked' ? row.revoked_by : null]),
    ...(row.pin_mac && row.pin_mac !== before.pin_mac ? [['pin.sent', null]] : []),
    ...(actor.role === 'extender' && row.expires !== before.expires ? [['secret.expiry_changed', null]] : []),
    ...(actor.role === 'revoker' && hadEnded && (before.open_until !== null || (before.held && !row.held))
      ? [['secret.stopped', null]]
      : []),
  ];
  // The actor whose statement records an expiry didn't cause it.
  const onlyExpires = entries.length === 1 && entries[0][0] === 'secret.expired' && actor.role !== 'revoker';
  return entries.map((entry) => [...entry, onlyExpires ? null : actor.name]);
}

const FOR_EVERY_SECRET = {
  'nothing fails': ({ answers }) => answers.every(({ kind }) => kind !== undefined && kind !== 'failed'),

  'no more views are handed out than max_views': ({ told, end, maxViews }) =>
    viewsFor(told('reader', 'revealed')) <= end.row.views && end.row.views <= maxViews,

  'no view is spent for nobody': ({ answers, end }) =>
    end.spent.every((view) =>
      answers.some(({ own, kind, withdrawn }) => own?.step === view.step && (kind === 'revealed' || withdrawn)),
    ),

  'a key gets one view at a time': ({ facts }) =>
    facts.every(({ row, before, heldWindow }) => row.views === before.views || !heldWindow),

  'nothing is revealed after the end, or to a wrong passphrase': ({ told, facts }) =>
    facts.every(({ row, before, wasClosed }) => row.views === before.views || !wasClosed) &&
    told('reader', 'revealed').every(({ withdrawn, actor }) => !withdrawn && !actor.wrong),

  'what is revealed is what was stored': ({ told, text, end }) =>
    told('reader', 'revealed').every(
      ({ bytes, actor }) => !bytes || bytes.toString() === (text ?? end.winner?.text)?.slice(actor.start),
    ),

  'a download breaks only once its parts have been let go': ({ told }) =>
    told('reader', 'revealed').every(({ bytes, final }) => bytes || !final.partsNeeded),

  'only an open window is replayed': ({ told }) =>
    told('reader', 'revealed').every(({ own, holders, actor }) => own || holders.includes(actor.key)),

  'a start above the first byte spends no view': ({ facts }) =>
    facts.every(({ actor, row, before }) => !actor.start || row.views === before.views),

  'a reader with a key can recover': ({ told, answers }) =>
    told('reader', 'not_found', 'not_filled').every(({ holders, actor }) => !holders.includes(actor.key)) &&
    answers.every(({ actor, closed, kind }) => !actor.isOwed || closed || kind === 'revealed'),

  'no reader is turned away while a view is left': ({ told, maxViews, text }) =>
    told('reader', 'not_found').every(
      ({ closed, discarded, row, actor }) => closed || discarded || row.views === maxViews || actor.start > 0,
    ) && told('reader', 'not_filled').every(({ closed, row }) => !closed && !text && !row.filled),

  'at most five wrong guesses get a verdict': ({ told, end }) => {
    const verdicts = told('reader', 'wrong_passphrase');
    const used = 5 - end.row.attempts_left;
    return verdicts.every(({ actor }) => actor.wrong) && guessesIn(verdicts) <= used && used <= 5;
  },

  'a guess uses one attempt, however often it is repeated': ({ told, end }) =>
    5 - end.row.attempts_left <=
    guessesIn(told('reader', 'wrong_passphrase', 'lost').filter(({ actor }) => actor.wrong)),

  'open_until is when the last reader loses the secret': ({ facts }) =>
    facts.every(({ row, closed, withdrawn, spent, time }) => {
      if (!row.exists) return true;
      const windows = spent.filter(({ key, until }) => key && until > time).map(({ until }) => until);
      const until = Math.max(row.state === 'pending' && !closed ? row.expires : 0, ...windows);
      if (withdrawn || until === 0) return row.open_until === null;
      return Math.abs(row.open_until - until) < MAX_REAL_SECONDS;
    }),

  'a secret is revealed only while it has an open_until, and callers are told that': ({ told, answers, made }) =>
    told('reader', 'revealed').every(({ own, before }) => own || before.open_until !== null) &&
    [
      ...answers.filter(({ actor, kind }) => actor.role === 'watcher' && kind !== 'lost'),
      ...told('discarder', 'done'),
    ].every(({ open, row }) => open === (row.open_until !== null)) &&
    answers.every(
      ({ stopped, opening }) =>
        stopped === undefined || made.ticket || stopped === (opening.before.open_until !== null),
    ),

  'nothing changes after the end': ({ facts }) =>
    facts.every(
      ({ wasClosed, heldWindow, row, before }) =>
        !wasClosed ||
        ((heldWindow || row.attempts_left === before.attempts_left) &&
          (row.state === before.state || row.state === 'expired')),
    ),

  'one fill wins': ({ told, facts }) =>
    facts.every(({ row, before, closed }) => row.filled === before.filled || (row.filled && !closed)) &&
    told('giver', 'filled', 'already_filled', 'not_found').every(({ actor, kind, winner, closed }) => {
      if (!winner) return kind === 'not_found' && closed;
      const won = actor === winner || (actor.key && actor.key === winner.key && actor.text === winner.text);
      return kind === (won ? 'filled' : 'already_filled');
    }),

  'an expiry moves only while the secret is pending, and its sender is told so': ({ facts, told }) =>
    facts.every(
      ({ row, expires }) => !row.exists || row.filled || Math.abs(row.expires - expires) < MAX_REAL_SECONDS,
    ) &&
    told('extender', 'changed', 'ended').every(
      ({ kind, actor, accepted }) => (kind === 'changed') === accepted.includes(actor),
    ),

  'a final state stays': ({ facts }) =>
    facts.every(
      ({ before, row }) =>
        before.state === 'pending' || ['state', 'views', 'filled'].every((column) => row[column] === before[column]),
    ),

  'a receipt tells the truth': ({ answers, end }) =>
    answers
      .filter(({ actor, kind }) => ['watcher', 'revoker'].includes(actor.role) && kind !== 'lost')
      .every(
        ({ kind, row, closed, views = row.views }) =>
          views === row.views && (kind === 'pending' ? !closed && row.state === kind : end.row.state === kind),
      ),

  'a secret ends only with cause': ({ facts, maxViews }) =>
    facts.every(({ row, closed, discarded }) => {
      if (row.views === maxViews) return row.state === 'read';
      if (discarded) return row.state === 'revoked' && row.revoked_by === 'reader';
      return row.state === 'pending' || (closed && row.state !== 'read');
    }),

  'a view arrives once, and only on the word of its reader': ({ facts, told }) =>
    facts.every(({ row, received }) => row.received === received) &&
    [...told('confirmer', 'done', 'refused'), ...told('discarder', 'done', 'refused')].every(
      ({ kind, actor, accepted }) => (kind === 'done') === accepted.includes(actor),
    ),

  'a discard that leaves no window erases the body': ({ told }) =>
    told('discarder', 'done').every(
      ({ holders, row }) => holders.length > 0 || row.state === 'pending' || !(row.body || row.header),
    ),

  'what nobody can need is erased': ({ facts, end, maxViews }) =>
    facts.every(({ withdrawn, spent, row: { state, filled, header, body, wrapped_key, fill_key } }) => {
      if (state === 'pending') return !(filled && fill_key);
      const waitsForSweep = !withdrawn && spent.some(({ key }) => key || maxViews > 1);
      return !wrapped_key && !fill_key && (waitsForSweep || !(header || body));
    }) &&
    (end.row.state === 'pending' || end.holders.length > 0 || !(end.row.header || end.row.body)),

  'audit entries equal changes': ({ facts, entries }) => {
    const created = facts[0].row.exists ? [['secret.created', null, null]] : [];
    const expected = [...created, ...facts.slice(1).flatMap((step, at) => entriesFor(step, facts[at]))];
    const ofChanges = entries
      .filter(([type, reason]) => type !== 'secret.repeated' && reason !== 'wrong_pin')
      .map(([type, reason, name]) => [type, type === 'secret.expiry_changed' ? null : reason, name]);
    return isDeepStrictEqual(ofChanges, expected);
  },

  'each address that gets a view has one entry for it': ({ told, entries, facts }) => {
    const count = (type, name) => entries.filter((entry) => entry[0] === type && entry[2] === name).length;
    const views = facts.at(-1).row.views;
    return told('reader', 'revealed').every(({ actor: { name } }) => {
      const recorded = count('secret.viewed', name) + count('secret.repeated', name);
      return recorded >= 1 && recorded <= views;
    });
  },

  'events equal changes': ({ facts, events }) => {
    const created = facts[0].row.exists ? [['secret.created', 'pending', 0]] : [];
    return isDeepStrictEqual(events.toSorted(), [...created, ...facts.flatMap(eventsFor)].sort());
  },
};

const FOR_A_NAMED_READER = {
  'a view takes the newest PIN, within its time and its five wrong tries': ({ facts }) =>
    facts.every(({ row, before, actor, accepted }) => row.views === before.views || accepted.includes(actor)),

  'each wrong PIN that uses a try has an entry': ({ facts, entries }) =>
    facts.filter(({ row, before }) => row.pin_tries_left !== null && row.pin_tries_left < before.pin_tries_left)
      .length <= entries.filter(([, reason]) => reason === 'wrong_pin').length,

  'each wrong PIN uses one try': ({ facts }) =>
    facts.every(({ row, wrongPins }) => row.pin_tries_left === null || row.pin_tries_left === 5 - wrongPins.length),

  'a PIN that works is not refused': ({ told }) =>
    told('reader', 'wrong_pin').every(({ actor, accepted }) => !accepted.includes(actor)),
};

const FOR_AN_UPLOAD = {
  'an upload makes one secret, and every repeat hears the same': ({ told, end }) => {
    const answers = told('sender', 'attached').map((answer) => [answer.told.code, answer.told.manageToken].join());
    return new Set(answers).size <= 1 && (answers.length === 0 || end.row.exists);
  },

  'an upload is attached only while it is open': ({ facts }) =>
    facts.every(({ row, before }, at) => row.exists === before.exists || facts[at - 1].partsNeeded),

  'an upload is not lost with the answer to its create': ({ told }) =>
    told('sender', 'unknown').every(({ uploadUntil, time }) => uploadUntil <= time),

  'parts stay while anyone can need them': ({ facts }) =>
    facts.every(({ partsNeeded, row }) => !partsNeeded || row.files === facts[0].row.files),

  'a sweep deletes the parts that nobody can need': ({ end }) => end.partsNeeded || end.row.files === 0,
};

/** The names of the promises that this history breaks. */
export function brokenPromises(history) {
  const facts = factsOf(history);
  const answers = history.answers.map((answer) => ({
    ...facts[answer.at],
    opening: facts[answer.start],
    final: facts[answer.end],
    /** The view that this very attempt has spent. */
    own: facts[answer.at]?.spent.find(({ actor, step }) => actor === answer.actor && step >= answer.start),
    ...answer,
  }));
  const told = (role, ...kinds) => answers.filter(({ actor, kind }) => actor.role === role && kinds.includes(kind));
  const given = { ...history, facts, answers, told, end: facts.at(-1) };
  const { terms, ticket } = history.made;
  const promises = { ...FOR_EVERY_SECRET, ...(terms.readerEmail && FOR_A_NAMED_READER), ...(ticket && FOR_AN_UPLOAD) };
  return Object.keys(promises).filter((name) => !promises[name](given));
}

// The model: the expected state after each step, derived from who acted and when. The promises compare the rows and the
// responses with it, so it takes as little as possible from them: only who won a view, a fill or an upload.
import { expiry, PIN_LIFETIME, RESUME_WINDOW, RETRY_WINDOW } from './actors.ts';

const PIN_TRIES = 5;

const START = {
  /** In seconds since the start. */
  time: 0,
  /** Revoked by the sender or destroyed: nobody gets anything. */
  withdrawn: false,
  /** Withdrawn or expired: nobody gets a new view. */
  closed: false,
  /** Revoked by a reader: no new view, but the others' windows stay. */
  discarded: false,
  /** One for each view that was spent: `{ actor, step, time, key, until, partsUntil, confirmed }`. */
  spent: [],
  received: 0,
  /** The actors whose confirmation, discard, termination, PIN or new expiry was right when it was judged. */
  accepted: [],
  /** The giver whose fill was stored. */
  winner: undefined,
  /** The PINs of the newest mail that was acknowledged, and of a later one that wasn't: `{ digits, until }`. */
  pin: undefined,
  unconfirmedPin: undefined,
  /** The wrong PINs that have used a try. */
  wrongPins: [],
  /** The keys that have discarded it. */
  discarders: [],
  /** Until when the upload waits to be attached, and then until when its create can be repeated. */
  uploadUntil: RESUME_WINDOW,
};

const liveView = ({ spent, time, withdrawn }, key) =>
  !withdrawn && spent.find((view) => view.key && view.key === key && view.until > time);

function judge(facts, actor, right) {
  facts.accepted = [...facts.accepted.filter((other) => other !== actor), ...(right ? [actor] : [])];
}

/** Counts the view as arrived, and ends its window and its hold on the parts within so many seconds. */
function arrive(facts, view, seconds) {
  if (!view.confirmed) facts.received++;
  const end = facts.time + seconds;
  const shortened = { until: Math.min(view.until, end), partsUntil: Math.min(view.partsUntil, end), confirmed: true };
  facts.spent = facts.spent.map((other) => (other === view ? { ...view, ...shortened } : other));
}

function confirm(facts, actor) {
  const view = liveView(facts, actor.key);
  judge(facts, actor, view);
  if (view && !view.confirmed) arrive(facts, view, RETRY_WINDOW);
}

function discard(facts, actor, { state }) {
  const view = liveView(facts, actor.key);
  const mayRevoke = !facts.closed && state === 'pending' && facts.spent.some(({ key }) => key === actor.key);
  judge(facts, actor, view || mayRevoke || facts.discarders.includes(actor.key));
  if (view) arrive(facts, view, 0);
  if (mayRevoke) facts.discarded = true;
  if (view || mayRevoke) {
    facts.discarders = [...facts.discarders, actor.key];
    facts.spent = facts.spent.map((other) => (other.key === actor.key ? { ...other, partsUntil: 0 } : other));
  }
}

function workingPins({ pin, unconfirmedPin, wrongPins, time }) {
  return [pin, unconfirmedPin].filter((one) => one?.until > time && wrongPins.length < PIN_TRIES);
}

function tryPin(facts, actor) {
  const working = workingPins(facts);
  const right = working.some(({ digits }) => digits === actor.pin);
  judge(facts, actor, right);
  const guess = actor.key ? `${actor.key} ${actor.pin}` : Symbol();
  if (working.length > 0 && !right && !facts.wrongPins.includes(guess)) facts.wrongPins = [...facts.wrongPins, guess];
}

function mailPin(facts, { pin: digits }) {
  const { row, before, time } = facts;
  const mailed = { digits, until: time + PIN_LIFETIME };
  if (row.unconfirmed_pin_mac !== before.unconfirmed_pin_mac) {
    facts.unconfirmedPin = row.unconfirmed_pin_mac ? mailed : undefined;
  }
  if (row.pin_mac !== before.pin_mac) Object.assign(facts, { pin: mailed, wrongPins: [] });
}

function changeExpiry(facts, actor) {
  const isPending = !facts.closed && facts.before.state === 'pending';
  judge(facts, actor, isPending);
  if (isPending) facts.expires = facts.time + actor.seconds;
}

function after(earlier, { actor, row, first, statement = '' }, step) {
  const before = earlier.row;
  const facts = {
    ...earlier,
    actor,
    row,
    before,
    wasClosed: earlier.closed,
    heldWindow: Boolean(liveView(earlier, actor.key)),
  };
  const { time } = facts;

  if (actor.role === 'clock') facts.time += actor.seconds;
  if (row.exists && (actor.role === 'revoker' || row.attempts_left <= 0)) facts.withdrawn = true;
  if (row.exists && (facts.withdrawn || actor.name === expiry.name || facts.time > facts.expires)) facts.closed = true;
  if (statement.includes('as wanted')) changeExpiry(facts, actor);
  if (row.views > before.views) {
    const until = time + (actor.confirms ? RESUME_WINDOW : RETRY_WINDOW);
    facts.spent = [...facts.spent, { actor, step, time, key: actor.key, until, partsUntil: time + RESUME_WINDOW }];
  }
  if (row.filled && !before.filled) facts.winner = actor;
  if (actor.role === 'confirmer' && first) confirm(facts, actor);
  if (actor.role === 'discarder' && first) discard(facts, actor, before);

  if (statement.includes('as matches')) tryPin(facts, actor);
  if (actor.role === 'mailer') mailPin(facts, actor);

  if (row.exists && !before.exists) facts.uploadUntil = time + RESUME_WINDOW;
  if (actor.role === 'terminator' && before.upload === 'open' && row.upload !== 'open') facts.uploadUntil = 0;
  return facts;
}

export function factsOf({ steps, made }) {
  let facts = { ...START, row: steps[0].row, expires: made.terms.expires };
  return steps.map((step, index) => {
    facts = after(facts, step, index);
    const { row, closed, withdrawn, spent, time, pin, uploadUntil } = facts;
    const held = spent.some(({ partsUntil }) => partsUntil > time);
    return {
      ...facts,
      /** The keys whose window is open. */
      holders: spent.filter(({ key }) => liveView(facts, key)).map(({ key }) => key),
      pinWorks: workingPins(facts).includes(pin),
      partsNeeded: row.exists ? !withdrawn && ((row.state === 'pending' && !closed) || held) : uploadUntil > time,
    };
  });
}

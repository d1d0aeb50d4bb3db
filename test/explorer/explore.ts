// Goes through every order of a scenario, depth first. Each order is played anew from the initial state.
//
// Each actor pauses before every SQL statement, and before it fetches or deletes a part of a file. Nothing is sampled
// or pruned. For speed, SHA-256 replaces Argon2, the file store is in memory, and `synchronous_commit` is off.
//
// The explorer doesn't cover:
// - Waiting for a lock inside a statement, or a commit with a stale `now()`, since statements run one at a time.
// - More than three actors, groups of three that no scenario names, or more than one lost response in an order.
// - More than one secret, two concurrent PATCHes, or a request that is filled with an upload.
// - A statement other than a claim that fails without committing, or that commits after its actor has given up.
// - A switch of actors at the checks that the database is writable and hasn't been restored.
// - Crashes, failover, HTTP, a caller who disconnects, RETRY_WINDOW=0, the deletion of a receipt, and `rewrap`.
import { envelopeSweeper, partSweeper, pinReader, reader } from './actors.ts';
import { factsOf } from './facts.ts';
import { brokenPromises } from './promises.ts';

/** No scenario comes near this, so an order that reaches it would never end. */
const MAX_STEPS = 100;
/** A saved initial state ages in real time, which the model doesn't know of. */
const ORDERS_PER_SETUP = 500;

const describeMove = ({ actor, fault }) => (fault ? `${actor.name} (${fault})` : actor.name);

/** Plays one order. `choose` picks each move. */
async function play(stage, history, actors, { losses = 0, rewrite, choose = ([first]) => first }) {
  // Copies, so that two actors who are alike can be told apart.
  const players = await Promise.all(actors.map((actor) => stage.enter({ ...actor }, history, rewrite)));
  for (;;) {
    const moves = players.flatMap((movesOf) => movesOf(losses > 0));
    if (moves.length === 0) return;
    if (history.steps.length > MAX_STEPS) throw new Error(`No end to ${history.steps.map(describeMove).join(', ')}`);
    const { make, fault } = choose(moves);
    if (fault && fault !== 'late') losses--;
    await make();
  }
}

/**
 * The actors that run one at a time after each order. Readers who hold a view repeat their read, and what is left
 * is swept.
 */
function latecomers(history) {
  const { made } = history;
  const { holders, pin, pinWorks, row } = factsOf(history).at(-1);
  const owed = holders.map(reader);
  if (pinWorks && row.state === 'pending') owed.push({ ...pinReader(), pin: pin.digits });
  if (made.ticket && made.code && row.state === 'pending') owed.push(reader());
  const mayLinger = row.state !== 'pending' && row.header && holders.length === 0;
  return [
    ...owed.map((actor) => ({ ...actor, isOwed: true })),
    ...(made.ticket ? [partSweeper] : []),
    ...(mayLinger ? [envelopeSweeper] : []),
  ];
}

async function prepare(stage, initial, rewrite) {
  const opening = await stage.begin(initial);
  for (const actor of initial.after ?? []) await play(stage, opening, [actor], { rewrite });
  const earlierEvents = await stage.events();
  await stage.save();
  return { opening, earlierEvents };
}

/** Yields the history of each order. `losses` is how often a statement's result may be lost, or a claim may stall. */
export async function* ordersOf(stage, { initial, actors, losses }, rewrite) {
  let prepared;
  let orders = 0;

  /** For each step of the order at hand, the moves that were possible and which one was taken. */
  const path = [];
  do {
    let depth = 0;
    function choose(moves) {
      const names = moves.map(describeMove).join();
      path[depth] ??= { names, count: moves.length, taken: 0 };
      if (path[depth].names !== names) throw new Error(`A replay met ${names} in place of ${path[depth].names}`);
      return moves[path[depth++].taken];
    }

    if (orders++ % ORDERS_PER_SETUP === 0) prepared = await prepare(stage, initial, rewrite);
    const { opening, earlierEvents } = prepared;
    await stage.restore();
    const history = { ...opening, made: { ...opening.made }, steps: [...opening.steps], answers: [...opening.answers] };
    await play(stage, history, actors, { losses, rewrite, choose });
    if (depth < path.length) throw new Error('A replay ended early');
    for (const actor of latecomers(history)) await play(stage, history, [actor], { rewrite });
    yield {
      ...history,
      events: [...earlierEvents, ...(await stage.events())],
      entries: await stage.entries(),
    };

    while (path.length > 0 && ++path.at(-1).taken === path.at(-1).count) path.pop();
  } while (path.length > 0);
}

/** Checks each order, and stops at the first that breaks a promise. */
export async function explore(stage, scenario, rewrite) {
  let orders = 0;
  for await (const history of ordersOf(stage, scenario, rewrite)) {
    orders++;
    const broken = brokenPromises(history);
    if (broken.length === 0) continue;
    const order = history.steps.map(describeMove).join(', ');
    const answers = history.answers.map(({ actor, kind, error = '' }) => `${actor.name}: ${kind} ${error}`.trim());
    return { orders, fault: { initial: scenario.initial.name, broken, order, answers } };
  }
  return { orders };
}

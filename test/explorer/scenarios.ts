// A scenario is an initial state and the actors that then run concurrently. An initial state is a new secret
// and a sequence of actors that have already acted on it.
import {
  confirmer,
  discarder,
  earlyExpiry,
  expiry,
  extender,
  giver,
  guesser,
  keyedPinGuesser,
  longWindowEnd,
  mailer,
  partSweeper,
  patientReader,
  pinGuesser,
  pinReader,
  reader,
  resumer,
  revoker,
  SHORT_LIFETIME,
  sender,
  shortener,
  sweeper,
  terminator,
  watcher,
  windowEnd,
} from './actors.ts';

const anyone = reader();
const a = reader('a');
const b = reader('b');
const patient = patientReader('a');
const guesses = (count) => Array(count).fill(guesser());
const pinGuesses = (count) => Array(count).fill(pinGuesser);
const locked = { passphrase: 'right' };
const request = { kind: 'request' };
const upload = { kind: 'upload' };
const named = { readerEmail: 'kim@example.com' };

const READERS = [anyone, a, b];
const GUESSERS = [anyone, a, guesser(), guesser('a')];
const GIVERS = [giver('one', 'g'), giver('two', 'g'), giver('three'), a];
const ARRIVING = [confirmer('a'), discarder('a'), resumer('a'), patient, b];
const WITH_PINS = [pinReader('a'), pinGuesser, mailer, a];

/** The default actors that are added to those of an initial state. */
const OTHERS = [revoker, watcher, sweeper, expiry, windowEnd];
const OTHERS_FOR_PARTS = [revoker, partSweeper, expiry, windowEnd, longWindowEnd];

const INITIAL_STATES = Object.fromEntries(
  Object.entries({
    'one view': { cast: READERS },
    'two views': { maxViews: 2, cast: READERS },
    'the last of two views': { maxViews: 2, after: [a], cast: READERS },
    'read, in its retry window': { after: [a], cast: [anyone, a] },
    'a lapsed retry copy': { maxViews: 3, after: [a, windowEnd], cast: [anyone, a] },
    'expired, and not yet written down': { maxViews: 2, after: [a, expiry], cast: [a] },
    'about to expire in a retry window': {
      ...locked,
      lifetime: SHORT_LIFETIME,
      maxViews: 2,
      after: [...guesses(4), a],
      cast: [a, b, guesser('a'), confirmer('a'), discarder('a')],
      others: [revoker, watcher, sweeper, earlyExpiry],
    },
    'expired in a retry window': {
      ...locked,
      lifetime: SHORT_LIFETIME,
      maxViews: 2,
      after: [...guesses(4), a, earlyExpiry],
      cast: [a, guesser('a'), confirmer('a'), discarder('a')],
      others: [revoker, watcher, sweeper, windowEnd],
    },
    'about to be extended': {
      lifetime: SHORT_LIFETIME,
      cast: [extender, a],
      others: [revoker, watcher, sweeper, earlyExpiry],
    },
    'about to be shortened': { cast: [shortener, extender, a], others: [watcher, earlyExpiry] },
    'too late to be extended': { after: [expiry], cast: [extender, a], others: [watcher, sweeper] },
    'a request to be extended': { ...request, cast: [extender, giver('one', 'g')], others: [expiry] },
    'large and end to end': { text: 'x'.repeat(17_000), proof: 'f'.repeat(64), cast: [a] },
    'two attempts left': { ...locked, maxViews: 2, after: guesses(3), cast: GUESSERS },
    'one attempt left': { ...locked, after: guesses(4), cast: GUESSERS },
    'read, with one attempt left': { ...locked, after: [...guesses(4), a], cast: GUESSERS },
    'one attempt left after a guess with a key': {
      ...locked,
      after: [...guesses(3), guesser('a')],
      cast: [guesser('a'), guesser('a', 'other'), guesser('b'), guesser(), a],
    },
    'a request': { ...request, cast: GIVERS },
    'a filled request': { ...request, after: [giver('one', 'g')], cast: [giver('one', 'g'), giver('three'), a] },
    'about to arrive': { maxViews: 2, cast: [confirmer('a'), discarder('a'), resumer('a'), patient] },
    'arriving, with a view left': { maxViews: 2, after: [patient], cast: ARRIVING },
    'arriving at two readers': { maxViews: 2, after: [patient, b], cast: [...ARRIVING, discarder('b')] },
    'arrived long ago, with a view left': { maxViews: 2, after: [a, windowEnd], cast: ARRIVING },
    'a PIN with two tries left': { ...named, after: [mailer, ...pinGuesses(3)], cast: WITH_PINS },
    'a PIN with one try left': { ...named, after: [mailer, ...pinGuesses(4)], cast: WITH_PINS },
    'a PIN with one try left after a guess with a key': {
      ...named,
      after: [mailer, ...pinGuesses(3), keyedPinGuesser('a')],
      cast: [keyedPinGuesser('a'), keyedPinGuesser('a', '1'), pinReader('a'), mailer],
      others: [],
    },
    'read with a PIN, with a view left': { ...named, maxViews: 2, after: [mailer, pinReader('a')], cast: WITH_PINS },
    'a finished upload': { ...upload, cast: [sender, terminator], others: [partSweeper, longWindowEnd] },
    'an attached upload': { ...upload, after: [sender], cast: [sender, anyone, patient], others: OTHERS_FOR_PARTS },
    'an upload that is arriving': {
      ...upload,
      after: [sender, patient],
      cast: [sender, resumer('a'), confirmer('a'), discarder('a')],
      others: OTHERS_FOR_PARTS,
    },
  }).map(([name, initial]) => [name, { name, ...initial }]),
);

/** Every choice of `size` actors, in which one may come more than once. */
function groups(cast, size) {
  if (size === 0) return [[]];
  return cast.flatMap((actor, index) => groups(cast.slice(index), size - 1).map((rest) => [actor, ...rest]));
}

/** From each named initial state, every group of `size` that is `wanted`, given how many of its actors have a role. */
function everyGroup(size, losses, wanted, names = Object.keys(INITIAL_STATES)) {
  return names
    .map((name) => INITIAL_STATES[name])
    .flatMap((initial) =>
      groups([...initial.cast, ...(initial.others ?? OTHERS)], size)
        .filter((actors) => wanted((name) => actors.filter(({ role }) => role === name).length))
        .map((actors) => ({ initial, actors, losses })),
    );
}

export const scenarioOf = ([name, ...actors], losses = 0) => ({ initial: INITIAL_STATES[name], actors, losses });

// A sweep's four statements multiply the orders most, so it joins fewer groups than the others.
const oneSweepAtMost = (count) => count('sweeper') < 2;
const withClock = (count) => count('sweeper') === 0 && count('clock') > 0;
const onlyClients = (count) => count('sweeper') === 0 && count('clock') === 0;
const sweepWithClock = (count) => count('sweeper') === 1 && count('clock') > 0;

const WITH_SWEEP = [
  ['one view', anyone, a, sweeper],
  ['expired, and not yet written down', watcher, revoker, sweeper],
  ['expired, and not yet written down', sweeper, sweeper],
  ['a lapsed retry copy', sweeper, sweeper],
  ['arriving, with a view left', discarder('a'), b, sweeper],
  ['arriving at two readers', confirmer('a'), windowEnd, sweeper],
  ['about to be extended', extender, earlyExpiry, sweeper],
  ['a finished upload', sender, longWindowEnd, partSweeper],
  ['an attached upload', sender, anyone, partSweeper],
  ['an attached upload', patient, revoker, partSweeper],
  ['an attached upload', anyone, longWindowEnd, partSweeper],
  ['an attached upload', anyone, expiry, partSweeper],
  ['an upload that is arriving', resumer('a'), discarder('a'), partSweeper],
];

const WITH_LOSS = [
  ['one view', anyone, anyone, revoker],
  ['two views', anyone, a, revoker],
  ['one view', a, b, expiry],
  ['two views', a, a, windowEnd],
  ['one attempt left', a, guesser(), windowEnd],
  ['a request', giver('one', 'g'), giver('three'), expiry],
];

export const WHOLE = {
  'two actors, with one lost answer or none': everyGroup(2, 1, oneSweepAtMost),
  'three actors, with a clock among them': everyGroup(3, 0, withClock),
  'three clients': everyGroup(3, 0, onlyClients, [
    'one view',
    'two views',
    'one attempt left',
    'one attempt left after a guess with a key',
    'a request',
    'arriving, with a view left',
    'a PIN with two tries left',
  ]),
  'a sweep, a clock and a third actor': everyGroup(3, 0, sweepWithClock, ['one view', 'a request']),
  'a sweep with two clients or another sweep': WITH_SWEEP.map((scenario) => scenarioOf(scenario)),
  'three actors, with one lost answer or none': WITH_LOSS.map((scenario) => scenarioOf(scenario, 1)),
};

export const QUICK = {
  'two actors': everyGroup(2, 0, oneSweepAtMost),
  'three actors': [
    ['two views', anyone, anyone, a],
    ['two views', a, a, windowEnd],
    ['about to be extended', extender, a, earlyExpiry],
    ['about to be shortened', shortener, a, earlyExpiry],
    ['one attempt left', a, guesser(), expiry],
    ['a request', giver('one', 'g'), giver('three'), expiry],
    ['arriving, with a view left', confirmer('a'), discarder('a'), b],
    ['a PIN with one try left', pinGuesser, pinReader(), mailer],
    ['one attempt left after a guess with a key', guesser('a'), guesser('a', 'other'), a],
  ].map((scenario) => scenarioOf(scenario)),
  'two actors, with one lost answer or none': [
    ['one view', a, b],
    ['one view', anyone, anyone],
    ['two views', anyone, a],
    ['one view', anyone, revoker],
    ['two views', anyone, expiry],
    ['one attempt left', a, guesser()],
    ['a request', giver('one', 'g'), giver('two', 'g')],
    ['arriving, with a view left', confirmer('a'), discarder('a')],
    ['a finished upload', sender],
    ['two attempts left', guesser('a'), guesser('b')],
  ].map((scenario) => scenarioOf(scenario, 1)),
};

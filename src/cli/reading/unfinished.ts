// The reader's keys of reads that haven't finished, so that the next `get` can repeat one that was killed.
//
// Each is a file named <link's digest>.<serial>.<owner>. Its first line is the key, and any others name drafts of the
// output. A key changes hands by a rename, which only one of several processes can win.
import { createHmac, randomBytes } from 'node:crypto';
import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Link } from '../../client/rules/link.js';
import { newIdempotencyKey } from '../../client/transport/calls.js';
import { removeDraft, syncFolder } from './draft.js';
import { HEARTBEAT_MS, stillRuns, thisProcess } from './owner.js';

const KEEP_MS = 8 * 86_400_000;
const NOBODY = 'nobody';
const FILE_NAME = /^(?<stem>(?<digest>[0-9a-f]{32})\.[0-9a-f]{12})\.(?<owner>[\w-]+)$/;
const KEY = /^[0-9a-f]{32}$/;

export interface ReaderKey {
  value: string;
  /** Whether the next `get` will find it. */
  kept: boolean;
  /** For when the secret is safe, or gone. */
  forget(): void;
}

/** A key's file whose owner has ended. */
interface Left {
  path: string;
  /** Its path without the owner. */
  stem: string;
  digest: string;
  touchedAtMs: number;
}

/** Nothing here may stop a read: the folder can be read-only or full, and other processes move its files. */
function ifPossible<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}

function stateFolder(): string {
  const { XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  const base = [XDG_STATE_HOME, LOCALAPPDATA].find((path) => path && isAbsolute(path));
  return join(base ?? join(homedir(), '.local', 'state'), 'readonce', 'reads');
}

/** With the server in it, a key goes to no other. With the code, a mistyped link's 404 doesn't cost the key. */
function digestOf({ url, id, code = '' }: Link): string {
  return createHmac('sha256', code).update(`${url} ${id}`).digest('hex').slice(0, 32);
}

function leftIn(folder: string): Left[] {
  return readdirSync(folder).flatMap((name) => {
    const { stem, digest, owner } = FILE_NAME.exec(name)?.groups ?? {};
    const path = join(folder, name);
    const touchedAtMs = ifPossible(() => statSync(path).mtimeMs);
    if (!stem || !digest || !owner || touchedAtMs === undefined || stillRuns(owner, touchedAtMs)) return [];
    return { path, stem: join(folder, stem), digest, touchedAtMs };
  });
}

function contentOf(path: string): { key: string; drafts: string[] } {
  const [key = '', ...drafts] = readFileSync(path, 'utf8').split('\n');
  return { key, drafts };
}

function remove(path: string): void {
  for (const draft of contentOf(path).drafts) ifPossible(() => removeDraft(draft));
  rmSync(path);
}

function touch(path: string): void {
  ifPossible(() => utimesSync(path, new Date(), new Date()));
}

/** Holds a file that bears this process's name, until the key is forgotten or the process ends. */
function hold(stem: string, value: string): ReaderKey {
  const path = `${stem}.${thisProcess()}`;
  const heartbeat = setInterval(touch, HEARTBEAT_MS, path).unref();
  const release = () => ifPossible(() => renameSync(path, `${stem}.${NOBODY}`));
  process.once('exit', release);
  return {
    value,
    kept: true,
    forget() {
      clearInterval(heartbeat);
      process.off('exit', release);
      ifPossible(() => rmSync(path));
    },
  };
}

function takeUp({ path, stem }: Left, draft: string): ReaderKey | undefined {
  const { key, drafts } = contentOf(path);
  const mine = `${stem}.${thisProcess()}`;
  // Before the rename, or another machine could see the new owner's name beside the old one's silence.
  touch(path);
  renameSync(path, mine);
  // A process that died while writing this had not yet asked for anything.
  if (!KEY.test(key)) return void rmSync(mine);
  for (const stale of drafts) ifPossible(() => removeDraft(stale));
  ifPossible(() => appendFileSync(mine, `${draft}\n`));
  return hold(stem, key);
}

function keepNew(link: Link, draft: string): ReaderKey {
  const folder = stateFolder();
  const key = newIdempotencyKey();
  const stem = join(folder, `${digestOf(link)}.${randomBytes(6).toString('hex')}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(`${stem}.${thisProcess()}`, `${key}\n${draft}\n`, { flag: 'wx', mode: 0o600, flush: true });
  syncFolder(folder);
  return hold(stem, key);
}

function unkept(value: string): ReaderKey {
  return { value, kept: false, forget: () => {} };
}

/** Also clears out the keys of any link that are too old to be of use. */
function leftFor(link: Link): Left[] {
  const all = ifPossible(() => leftIn(stateFolder())) ?? [];
  const isOld = ({ touchedAtMs }: Left): boolean => Date.now() - touchedAtMs > KEEP_MS;
  for (const { path } of all.filter(isOld)) ifPossible(() => remove(path));
  const digest = digestOf(link);
  return all.filter((left) => left.digest === digest && !isOld(left));
}

/**
 * The keys to try for a link, at least one, each taken only when its turn comes: those that earlier runs left, or else a
 * new one. There are several if runs were killed side by side, and any of them may be the one that won the view.
 */
export function* readerKeys(link: Link, given: string | undefined, draft = ''): Generator<ReaderKey> {
  const isWanted = ({ path }: Left): boolean => given === undefined || ifPossible(() => contentOf(path).key) === given;
  let found = false;
  for (const left of leftFor(link).filter(isWanted)) {
    const key = ifPossible(() => takeUp(left, draft));
    if (!key) continue;
    found = true;
    yield key;
  }
  if (found) return;
  if (given !== undefined) yield unkept(given);
  else yield ifPossible(() => keepNew(link, draft)) ?? unkept(newIdempotencyKey());
}

// Stores the reader's key of each unfinished read, so that the next `get` can repeat a read whose process was killed.
// Each key is in a file named <link's digest>.<serial>.<owner>. Its first line is the key, and any other lines name
// temporary output files. A process takes over a key by renaming its file, which only one of several processes can do.
import { randomBytes } from 'node:crypto';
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
import { join } from 'node:path';
import { randomKey } from '../../client/transport/calls.js';
import type { Link } from '../../protocol/link.js';
import { removeDraft, syncFolder } from './draft.js';
import { HEARTBEAT_MS, isStillRunning, thisProcess } from './owner.js';
import { digestOf, ifPossible, KEEP_MS, stateFolder } from './state-folder.js';

const NOBODY = 'nobody';
const FILE_NAME = /^(?<stem>(?<digest>[0-9a-f]{32})\.[0-9a-f]{12})\.(?<owner>[\w-]+)$/;
const KEY = /^[0-9a-f]{32}$/;

export interface ReaderKey {
  value: string;
  /** Set if this run made the key, so that no earlier run can have spent a view with it. */
  isNew?: true;
  /** Whether the key was saved, so that the next `get` will find it. */
  saved: boolean;
  /** Deletes the key. Call this once the secret is safely written, or no longer available. */
  forget(): void;
}

/** A key file whose owning process has ended. */
interface OrphanedKey {
  path: string;
  /** Its path without the owner. */
  stem: string;
  digest: string;
  touchedAtMs: number;
}

function orphanedKeysIn(folder: string): OrphanedKey[] {
  return readdirSync(folder).flatMap((name) => {
    const { stem, digest, owner } = FILE_NAME.exec(name)?.groups ?? {};
    const path = join(folder, name);
    const touchedAtMs = ifPossible(() => statSync(path).mtimeMs);
    if (!stem || !digest || !owner || touchedAtMs === undefined || isStillRunning(owner, touchedAtMs)) return [];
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

/** Keeps a key file under this process's name, until the key is deleted or the process ends. */
function hold(stem: string, value: string): ReaderKey {
  const path = `${stem}.${thisProcess()}`;
  const heartbeat = setInterval(touch, HEARTBEAT_MS, path).unref();
  const release = () => ifPossible(() => renameSync(path, `${stem}.${NOBODY}`));
  process.once('exit', release);
  return {
    value,
    saved: true,
    forget() {
      clearInterval(heartbeat);
      process.off('exit', release);
      ifPossible(() => rmSync(path));
    },
  };
}

function takeOver({ path, stem }: OrphanedKey, draft: string): ReaderKey | undefined {
  const { key, drafts } = contentOf(path);
  const mine = `${stem}.${thisProcess()}`;
  // Touch the file before the rename. Otherwise another machine could see the new owner's name with the old owner's
  // stale timestamp.
  touch(path);
  renameSync(path, mine);
  // A process that died while writing this file had not yet sent a request with the key.
  if (!KEY.test(key)) return void rmSync(mine);
  for (const stale of drafts) ifPossible(() => removeDraft(stale));
  ifPossible(() => appendFileSync(mine, `${draft}\n`));
  return hold(stem, key);
}

function saveNewKey(link: Link, draft: string): ReaderKey {
  const folder = stateFolder('reads');
  const key = randomKey();
  const stem = join(folder, `${digestOf(link)}.${randomBytes(6).toString('hex')}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(`${stem}.${thisProcess()}`, `${key}\n${draft}\n`, { flag: 'wx', mode: 0o600, flush: true });
  syncFolder(folder);
  return hold(stem, key);
}

function unsavedKey(value: string): ReaderKey {
  return { value, saved: false, forget: () => {} };
}

/** Also clears out the keys of any link that are too old to be of use. */
function orphanedKeysFor(link: Link): OrphanedKey[] {
  const all = ifPossible(() => orphanedKeysIn(stateFolder('reads'))) ?? [];
  const isOld = ({ touchedAtMs }: OrphanedKey): boolean => Date.now() - touchedAtMs > KEEP_MS;
  for (const { path } of all.filter(isOld)) ifPossible(() => remove(path));
  const digest = digestOf(link);
  return all.filter((orphan) => orphan.digest === digest && !isOld(orphan));
}

/** Returns whether any run, whether it has ended or not, has saved a key for this link. */
export function hasUnfinishedRead(link: Link): boolean {
  const digest = digestOf(link);
  const names = ifPossible(() => readdirSync(stateFolder('reads'))) ?? [];
  return names.some((name) => name.startsWith(digest));
}

/**
 * Yields the keys to try for a link: those that earlier runs left behind, or else a new one. Each is claimed only when
 * it is needed. There are several if concurrent runs were killed, and any of them may be the one that got the view.
 */
export function* readerKeys(link: Link, given: string | undefined, draft = ''): Generator<ReaderKey> {
  const isWanted = ({ path }: OrphanedKey): boolean =>
    given === undefined || ifPossible(() => contentOf(path).key) === given;
  let found = false;
  for (const orphan of orphanedKeysFor(link).filter(isWanted)) {
    const key = ifPossible(() => takeOver(orphan, draft));
    if (!key) continue;
    found = true;
    yield key;
  }
  if (found) return;
  if (given !== undefined) yield unsavedKey(given);
  else yield { ...(ifPossible(() => saveNewKey(link, draft)) ?? unsavedKey(randomKey())), isNew: true };
}

// Lets a later run notice that a row's secret has changed since it was sent. The output can't show that, because it
// has no secrets. There is a file for each output, with a line of `<id> <fingerprint>` for each row.
import { createHash, createHmac } from 'node:crypto';
import { appendFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Managed } from '../../client/index.js';
import { ifPossible, KEEP_MS, stateFolder } from '../reading/state-folder.js';

export interface Fingerprints {
  add(sent: Managed, secret: string): void;
  /** Returns undefined if it isn't known what was sent. */
  matches(sent: Managed, secret: string): boolean | undefined;
}

/** It is keyed, so it says nothing without the output. It is short, so even then it can't confirm a search's guess. */
function fingerprint({ manage_token }: Managed, secret: string): string {
  return createHmac('sha256', manage_token).update(secret).digest('hex').slice(0, 4);
}

function removeOldFiles(): void {
  const folder = stateFolder('sheets');
  for (const path of readdirSync(folder).map((name) => join(folder, name))) {
    if (Date.now() - statSync(path).mtimeMs > KEEP_MS) rmSync(path);
  }
}

export function fingerprintsOf(output: string): Fingerprints {
  const file = (): string => join(stateFolder('sheets'), createHash('sha256').update(resolve(output)).digest('hex'));
  ifPossible(removeOldFiles);
  ifPossible(() => mkdirSync(stateFolder('sheets'), { recursive: true, mode: 0o700 }));
  const lines = ifPossible(() => readFileSync(file(), 'utf8')) ?? '';
  const known = new Map([...lines.matchAll(/^(\S+) (\w{4})$/gm)].map(([, id, print]) => [id, print]));
  return {
    add(sent, secret) {
      ifPossible(() => appendFileSync(file(), `${sent.id} ${fingerprint(sent, secret)}\n`, { mode: 0o600 }));
    },
    matches: (sent, secret) => (known.has(sent.id) ? known.get(sent.id) === fingerprint(sent, secret) : undefined),
  };
}

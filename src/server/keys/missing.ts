// Finds out whether stored secrets need a server key that the embedded database's folder lacks.
import { EnvelopeError } from '../../crypto/primitives.js';
import { prefixOf } from '../../crypto/server-keys.js';
import type { Database } from '../../db/database.js';
import { mayHoldReadableSecrets } from '../../secrets/restore-guard.js';
import { countByServerKey } from './rewrap.js';

export const storedUnder = (counts: Map<string, number>, secret: string): number =>
  counts.get(prefixOf(secret).toString('hex')) ?? 0;

export function missingKeysMessage(folder: string): string {
  return (
    `stored secrets need a server key that is missing from ${folder}; put its file back, give it in ` +
    'FALLBACK_SERVER_KEYS, or run `readonce restored --revoke` to revoke every secret'
  );
}

/** Returns whether any stored value needs another key than these. Throws if they all do, and someone may want one. */
export async function checkForMissingKeys(db: Database, folder: string, secrets: string[]): Promise<boolean> {
  const counts = await countByServerKey(db);
  const inUse = [...new Set(secrets)].filter((secret) => storedUnder(counts, secret) > 0);
  const lacksOne = counts.size > inUse.length && (await mayHoldReadableSecrets(db));
  if (lacksOne && inUse.length === 0) throw new EnvelopeError('unsupported', missingKeysMessage(folder));
  return lacksOne;
}

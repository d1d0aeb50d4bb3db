// A program that follows the audit trail's cursor throughout the crashes, and the check of what it saw.
import { setTimeout as sleep } from 'node:timers/promises';
import { bearer } from '../support/api.ts';
import { newLedger } from './ledger.ts';
import { expected } from './uploads.ts';

const KEY = 'the-key-of-the-auditor';
export const AUDITED = { AUDIT_RETENTION: '1d', NAMED_API_KEYS: `auditor:${KEY}`, ADMINS: 'key:auditor' };

/** A server with an API key asks every sender for one, so the other requests of the run carry it too. */
export const asAuditor = bearer(KEY);

export function newFollower({ call }) {
  const ledger = newLedger();
  const counts = { entries: 0, entriesOutOfOrder: 0, viewsWithoutOneEntry: 0 };
  let cursor = '0';
  let stopping = false;

  async function follow() {
    for (;;) {
      const isLast = stopping;
      const { entries, next } = expected(
        await call('GET', `/audit?limit=1000&cursor=${cursor}`, undefined, asAuditor),
        200,
      ).json;
      for (const { id, type, secret_id } of entries) {
        if (BigInt(id) <= BigInt(cursor)) counts.entriesOutOfOrder++;
        cursor = id;
        counts.entries++;
        ledger.note({ id: secret_id, type });
      }
      cursor = next;
      if (isLast && entries.length === 0) return;
      await sleep(100);
    }
  }
  const following = follow();

  return {
    counts,
    /** Resolves once it has seen an empty page after this call. */
    catchUp() {
      stopping = true;
      return following;
    },
    /** Compares one page of the ledger with the rows of its secrets. */
    check(page, rows) {
      const seen = new Map();
      for (const { id, type } of ledger.read(page)) seen.set(`${id} ${type}`, (seen.get(`${id} ${type}`) ?? 0) + 1);
      for (const { id, views, received } of rows) {
        const entries = ['created', 'viewed', 'received'].map((type) => seen.get(`${id} secret.${type}`) ?? 0);
        if (entries.join() !== [1, views, received].join()) counts.viewsWithoutOneEntry++;
      }
    },
  };
}

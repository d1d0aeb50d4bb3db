// The package's export. It runs on fetch, in browsers too, and imports none of the server's code.

import type { Client, ClientOptions } from '../protocol/types.js';
import { create } from './operations/create.js';
import { download, read, sendPin } from './operations/read.js';
import { extend, revoke, status, watch } from './operations/receipts.js';
import { openRequest, request } from './operations/requests.js';
import { prepareAndCommit } from './operations/stage.js';
import { linkFor } from './operations/target.js';
import { audit, list, revokeAll } from './operations/team.js';
import { connectionFor } from './transport/calls.js';

export { ReadonceError } from '../protocol/errors.js';
export type * from '../protocol/types.js';

const RESUME_FOR_MS = 5 * 60_000;

export function createClient(options: ClientOptions | string = {}): Client {
  const given = typeof options === 'string' ? { url: options } : options;
  const connection = connectionFor(given);
  // Reads and long lists get more time once they are under way, unless the caller has chosen a time.
  const patient = { ...connection, resumeForMs: given.retryForMs === undefined ? RESUME_FOR_MS : undefined };
  return {
    create: (secret, options) => create(connection, secret, options),
    read: (link, options) => read(patient, link, options),
    download: (link, options) => download(patient, link, options),
    sendPin: (link, options) => sendPin(connection, link, options),
    status: (secret, options) => status(connection, secret, options),
    extend: (secret, expiry, options) => extend(connection, secret, expiry, options),
    revoke: (secret, options) => revoke(connection, secret, options),
    watch: (secret, options) => watch(connection, secret, options),
    list: (filters, options) => list(patient, filters, options),
    revokeAll: (filters, options) => revokeAll(connection, filters, options),
    audit: (filters, options) => audit(patient, filters, options),
    request: (asked, options) => request(connection, asked, options),
    async fill(link, content, options) {
      const asked = await openRequest(connection, linkFor('r', link), options);
      await prepareAndCommit(connection, (staging) => asked.prepare(content, staging), options);
    },
  };
}

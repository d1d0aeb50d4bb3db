import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readdir, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isListening } from '../sockets.js';

const LOCK_NAME = /^lock-[0-9a-f]{8}\.sock$/;
const ATTEMPTS = 4;

/**
 * Locks a folder until the returned function is called or the process dies. Returns undefined if it is already locked.
 * Each contender listens on its own socket before it looks for others, so two can't both find none.
 */
export async function lockFolder(folder: string): Promise<(() => void) | undefined> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const mine = `lock-${randomBytes(4).toString('hex')}.sock`;
    const server = createServer((socket) => socket.destroy());
    await once(server.listen(join(folder, mine)).unref(), 'listening');

    let taken = false;
    for (const name of await readdir(folder)) {
      if (name === mine || !LOCK_NAME.test(name)) continue;
      if (await isListening(join(folder, name))) taken = true;
      else await rm(join(folder, name), { force: true });
    }
    if (!taken) return () => server.close();
    // Processes that started together all see each other and back off. The random delay lets one of them win.
    server.close();
    await sleep(randomInt(20, 150));
  }
  return undefined;
}

// An empty file whose name and birth time the database records. A copy of the file is born later. Each marker has a new
// name, so a copy that is written over the folder can't reuse the file that is there.
import { randomBytes } from 'node:crypto';
import { readdir, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoring, syncFolder } from '../../files/stores/folder.js';

const NAME = /^location-[0-9a-f]{16}$/;
const UNKNOWN = 0n;

export interface MarkerFiles {
  isIntact(marker: string): Promise<boolean>;
  create(): Promise<{ marker: string; deleteOthers(): Promise<void> }>;
}

export function markersIn(dataDir: string): MarkerFiles {
  /** Where Node can't get birth times, it reports 0 or the change time. The cluster's folder has changed since its birth. */
  async function birthOf(name: string): Promise<bigint> {
    const { birthtimeNs } = await stat(join(dataDir, name), { bigint: true });
    const cluster = await stat(join(dataDir, 'postgres'), { bigint: true });
    return cluster.birthtimeNs === cluster.ctimeNs ? UNKNOWN : birthtimeNs;
  }

  return {
    async isIntact(marker) {
      const [name = '', recorded = ''] = marker.split(' ');
      const born = await birthOf(name).catch(ignoring('ENOENT'));
      if (born === undefined) return false;
      return born === UNKNOWN || BigInt(recorded) === UNKNOWN || born === BigInt(recorded);
    },

    async create() {
      const others = (await readdir(dataDir)).filter((other) => NAME.test(other));
      const name = `location-${randomBytes(8).toString('hex')}`;
      await writeFile(join(dataDir, name), '', { flag: 'wx', flush: true });
      // macOS backdates the birth of a copy to its modification time, so those two must differ.
      const later = new Date(Date.now() + 10);
      await utimes(join(dataDir, name), later, later);
      await syncFolder(dataDir);
      return {
        marker: `${name} ${await birthOf(name)}`,
        async deleteOthers() {
          for (const other of others) await rm(join(dataDir, other), { force: true });
        },
      };
    },
  };
}

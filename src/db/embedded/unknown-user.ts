import { mkdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { join } from 'node:path';

export function hasAccount(): boolean {
  try {
    return Boolean(userInfo().username);
  } catch {
    return false;
  }
}

/**
 * Copies `initdb` and `postgres` into `folder`, patched to work for a user id that has no passwd entry. Returns the
 * folder of the copies.
 *
 * `initdb` and the single-user server that it runs exit if `getpwuid` finds no entry, even when they are given a user
 * name. The copies import `getpwent` instead, which returns the first entry. They are used only to create the cluster.
 */
export async function patchForMissingAccount(bin: string, folder: string): Promise<string> {
  await mkdir(join(folder, 'bin'), { recursive: true });
  for (const name of ['lib', 'share']) await symlink(join(bin, '..', name), join(folder, name));
  for (const name of ['initdb', 'postgres']) {
    const program = await readFile(join(bin, name));
    const at = program.indexOf('\0getpwuid\0');
    if (at >= 0) program.write('\0getpwent\0', at);
    await writeFile(join(folder, 'bin', name), program, { mode: 0o700 });
  }
  return join(folder, 'bin');
}

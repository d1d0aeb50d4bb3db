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
 * Makes in `folder` a PostgreSQL that can create a cluster under a user id without an account, and returns its `bin`.
 *
 * `initdb`, and the single-user server that it runs, stop if `getpwuid` finds no name, though they are told which name
 * to use. These copies import `getpwent` in its place, which returns the first account. They never serve.
 */
export async function namelessPrograms(bin: string, folder: string): Promise<string> {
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

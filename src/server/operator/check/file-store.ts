// Writes, reads, lists and deletes one small object in the file store.
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { FileStore } from '../../../files/stores/file-store.js';
import { failure, ok, type Verdict, warning } from '../../../protocol/finding.js';
import { type OpenedStore, openFileStore } from '../../file-store.js';
import { defaultLimits } from '../../limits.js';
import type { Settings } from '../../settings/index.js';

/**
 * Checks that the server will be able to create this folder. The check doesn't create it, because it might then have
 * the wrong owner.
 */
export async function checkCreatable(folder: string, setting: string): Promise<Verdict> {
  let parent = folder;
  while (!existsSync(parent)) parent = dirname(parent);
  return access(`${parent}/`, constants.W_OK | constants.X_OK).then(
    () => ok(`the first start will set it up in ${folder}`),
    ({ code }) => failure(`can't create ${folder} (${code}); set ${setting} to a folder that this user can write to`),
  );
}

async function testStore(store: FileStore): Promise<void> {
  const name = `readonce-check-${randomUUID()}`;
  const bytes = randomBytes(1024);
  const read = () => store.get(name, Buffer.alloc(bytes.length));
  const step = <T>(verb: string, work: Promise<T>): Promise<T> =>
    work.catch(({ message }: Error) => Promise.reject(new Error(`can't ${verb} (${message})`)));

  await step('write', store.put(name, bytes));
  try {
    if (!(await step('read', read()))?.equals(bytes)) throw new Error("it doesn't return what was written");
    if (!(await step('list', store.list(''))).includes(name)) throw new Error("it doesn't list what was written");
  } finally {
    await step(`delete ${name}`, store.delete([name]));
  }
  if (await step('read', read())) throw new Error(`it still has ${name} after a delete`);
}

async function checkStore({ store, name, isVersioned }: OpenedStore): Promise<Verdict> {
  try {
    await testStore(store);
  } catch (error) {
    const advice = isVersioned
      ? 'check FILE_STORE and the AWS_ settings, and allow s3:PutObject, s3:GetObject, s3:DeleteObject and s3:ListBucket'
      : 'FILE_STORE must be a folder that this user can write to, with free space';
    return failure(`${name}: ${(error as Error).message}; ${advice}`);
  }
  try {
    if (await isVersioned?.()) {
      return warning(
        `${name} has versioning, so deleted parts are retained; suspend versioning, or add a rule that expires old versions`,
      );
    }
  } catch (error) {
    return warning(
      `${name} works, but its versioning status can't be read (${(error as Error).message}); allow s3:GetBucketVersioning, or check by hand that versioning is off`,
    );
  }
  return ok(`wrote, read, listed and deleted in ${name}`);
}

export async function checkFileStore(settings: Settings): Promise<Verdict | undefined> {
  const where = settings.FILE_STORE;
  if (where !== 'off' && 'folder' in where && !existsSync(where.folder))
    return checkCreatable(where.folder, 'FILE_STORE');
  const opened = await openFileStore(settings, defaultLimits(settings), undefined);
  return opened && checkStore(opened).finally(opened.close);
}

// Works out which name an admin means to block or unblock.
import type { Database } from '../db/database.js';
import { invalidField, type Problem } from '../http/problems.js';
import { parseAnyAddress } from '../protocol/address.js';
import type { Member } from '../secrets/manager.js';
import { canonicalName } from '../secrets/names.js';
import { type Access, refuseSelfBlock } from './access.js';
import type { Blocks } from './blocks.js';
import { listSecrets } from './list.js';

interface Names {
  access: Access;
  blocks: Blocks;
  secrets: { searchDb: Database };
}

const unknownName = (): Problem =>
  invalidField(
    'name',
    'is neither one address, such as kim@example.com, nor the name of an API key or a job here. Leave out any key: before it.',
  );

async function isListed(blocks: Blocks, name: string): Promise<boolean> {
  return (await blocks.list()).some((block) => canonicalName(block.name) === canonicalName(name));
}

/** A key may have been removed here, and still work on another node or have secrets to revoke. */
async function wasInUse({ blocks, secrets }: Names, member: Member, name: string): Promise<boolean> {
  const created = await listSecrets(secrets.searchDb, { member }, { creator: name }, { limit: 1 });
  return created.secrets.length > 0 || isListed(blocks, name);
}

/** Throws a `Problem` for a block that would match nobody, such as a misspelt name or a pattern of ADMINS. */
export async function nameToBlock(names: Names, admin: Member, given: string): Promise<string> {
  const text = given.trim();
  const known = names.access.hasName(text) ? text : parseAnyAddress(text);
  if (known ? known.startsWith('*@') : !(await wasInUse(names, admin, text))) throw unknownName();
  refuseSelfBlock(admin, known ?? text);
  return known ?? text;
}

/** A name that is listed as it is given comes first, because release 1.3 stored texts such as `kim@example.com;`. */
export async function nameToUnblock(blocks: Blocks, given: string): Promise<string> {
  const text = given.trim();
  const name = (await isListed(blocks, text)) ? text : parseAnyAddress(text);
  if (!name && /^\*|[@:,<>\p{C}]/u.test(text)) throw unknownName();
  return name ?? text;
}

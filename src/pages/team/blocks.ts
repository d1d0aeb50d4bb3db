// An admin's list of blocked names.

import { nameToBlock, nameToUnblock } from '../../access/blocking.js';
import { blockFields } from '../../access/filters.js';
import { validate } from '../../http/input/fields.js';
import { readForm } from '../forms.js';
import type { Page } from '../layout.js';
import { blocksScreen } from '../views/team/blocks.js';
import type { Visit } from '../visit.js';
import { refusedPage } from './refusals.js';

export async function showBlocks({ c, services, view }: Visit, formToken: string): Promise<Page> {
  await services.access.requireAdmin(c, formToken);
  return blocksScreen(view, await services.blocks.list());
}

export async function submitBlock(visit: Visit): Promise<Page | Response> {
  const { c, caller, services, view } = visit;
  const { blocks } = services;
  const { typed } = await readForm(visit, ['form', 'name', 'unblock']);
  const admin = await services.access.requireAdmin(c, typed.form ?? '');
  try {
    const { name } = validate(blockFields, new Map([['name', typed.name]]));
    if (typed.unblock) await blocks.remove(await nameToUnblock(blocks, name), caller);
    else await blocks.add(await nameToBlock(services, admin, name), caller);
  } catch (error) {
    const blocked = await blocks.list();
    // A name that couldn't be unblocked must not appear in the field that blocks.
    const name = typed.unblock ? undefined : typed.name;
    return refusedPage(visit, error, (refusal) => blocksScreen(view, blocked, { name, refusal }));
  }
  // After a redirect, a reload can't repeat this and so undo another admin's later change.
  return c.redirect(view.href('/sent/blocks'), 303);
}

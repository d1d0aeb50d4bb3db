// An admin's list of blocked names.

import { refuseSelfBlock, requireAdmin } from '../../access/access.js';
import { blockFields, parseBlockedName } from '../../access/filters.js';
import { validate } from '../../http/input/fields.js';
import { respond } from '../../http/respond.js';
import { readForm } from '../forms.js';
import type { Page } from '../layout.js';
import { blocksScreen } from '../views/team/blocks.js';
import type { Visit } from '../visit.js';
import { refusedPage } from './refusals.js';

export async function showBlocks({ exchange, view }: Visit, formToken: string | undefined): Promise<Page> {
  await requireAdmin(exchange, formToken);
  return blocksScreen(view, await exchange.services.secrets.blocks.list());
}

export async function submitBlock(visit: Visit): Promise<Page | Response> {
  const { exchange, view } = visit;
  const { blocks } = exchange.services.secrets;
  const { typed } = await readForm(exchange, ['form', 'name', 'unblock']);
  const admin = await requireAdmin(exchange, typed.form);
  try {
    const name = parseBlockedName(validate(blockFields, new Map([['name', typed.name]])).name);
    if (typed.unblock) {
      await blocks.remove(name, exchange);
    } else {
      refuseSelfBlock(admin, name);
      await blocks.add(name, exchange);
    }
  } catch (error) {
    const blocked = await blocks.list();
    // A name that couldn't be unblocked must not appear in the field that blocks.
    const name = typed.unblock ? undefined : typed.name;
    return refusedPage(visit, error, (refusal) => blocksScreen(view, blocked, { name, refusal }));
  }
  // After a redirect, a reload can't repeat this and so undo another admin's later change.
  return respond(exchange, 303, { location: view.href('/sent/blocks') });
}

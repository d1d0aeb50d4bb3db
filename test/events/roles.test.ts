import { expect, test } from 'vitest';
import { newRole } from '../db/support.ts';
import { newDatabase, newServer } from '../support/setup.ts';
import { newReceiver } from './receivers.ts';

test('a role that has only been granted the tables serves, and switches a channel on', async () => {
  const database = await newDatabase();
  const receiver = await newReceiver();
  await newServer(database);
  const granted = await newRole(database);
  await database.sql.unsafe(
    `grant select, insert, update, delete on all tables in schema public to ${database.name}_role`,
  );
  await (await newServer(granted, receiver.settings)).create();
  await expect.poll(() => receiver.events).toHaveLength(1);
});

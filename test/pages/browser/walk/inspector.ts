// Opens a stored secret without spending its view: a second server reads a copy of it.
import { MESSAGE, unpack } from '../../../../src/client/archive/unpack.ts';
import { createClient } from '../../../../src/client/index.ts';
import { newMailServer } from '../../../events/receivers.ts';
import { newDatabase, newFolder, newServer } from '../../../support/setup.ts';

const ID_COLUMNS = { secrets: 'id', uploads: 'secret_id', upload_runs: 'secret_id' };

function contentOf({ filename, bytes }) {
  if (!filename) return { text: Buffer.from(bytes).toString(), files: [] };
  const entries = unpack(filename, bytes) ?? [{ name: filename }];
  const text = Buffer.from(entries.find(({ name }) => name === MESSAGE)?.bytes ?? []).toString();
  return { text, files: entries.map(({ name }) => name).filter((name) => name !== MESSAGE) };
}

export async function newInspector() {
  const { sql, url } = await newDatabase();
  const mail = await newMailServer();
  const server = await newServer({ url }, { ...mail.settings, FILE_STORE: newFolder() });
  const client = createClient({ url: server.address, retryForMs: 0 });

  async function copy(site, id) {
    for (const [table, column] of Object.entries(ID_COLUMNS)) {
      const name = sql(table);
      await sql`delete from ${name}`;
      const rows = await site.database.sql`select t::text as row from ${name} t where ${sql(column)} = ${id}`;
      for (const { row } of rows) await sql`insert into ${name} select (${row}::text::${name}).*`;
    }
    for (const upload of await sql`select id from uploads where state = 'attached'`) {
      const [from, to] = [site.server, server].map(({ services }) => services.secrets.uploads.store);
      for (const part of await from.list(upload.id)) {
        await to.put(`${upload.id}/${part}`, await from.get(`${upload.id}/${part}`, Buffer.alloc(4 * 1024 * 1024)));
      }
    }
    await sql`delete from reads`;
    await sql`delete from pins`;
    await sql`update secrets set state = 'pending', views = 0, ended_at = null, expires_at = now() + interval '1h'`;
  }

  /** Returns the text and the files' names, or the code of the error. */
  return async (site, { id, reader_email }, link, passphrase) => {
    const here = link.replace(site.network.address, server.address);
    await copy(site, id);
    try {
      if (reader_email) await client.sendPin(here);
      const pin = reader_email ? /\d{8}/.exec(mail.mails.at(-1).body)[0] : undefined;
      return contentOf(await client.read(here, { passphrase: passphrase || undefined, pin }));
    } catch (error) {
      return error.code;
    }
  };
}

// Round trips on the embedded database with many live secrets, with and without the rotation of the node's own keys.
import { pino } from 'pino';
import { createServerKeys } from '../../dist/crypto/server-keys.js';
import { connect } from '../../dist/db/connect.js';
import { keyFolderIn, readKeys } from '../../dist/server/keys/key-files.js';
import { rewrap } from '../../dist/server/keys/rewrap.js';
import { report } from '../load.js';
import { interleave, ROUND_SECONDS, rates, warmed } from '../rounds.js';
import { fill, folder, newServer, SERVER_KEY } from '../stage.js';

const LIVE = 100_000;
const MAX_ROUNDS = 1000;

/** The rotation works in bursts, which a median would leave out. */
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** Makes a data folder whose secrets are under the key that a node with these settings has, and returns the settings. */
async function filledFolder(name, more) {
  const settings = { DATA_DIR: `${folder}/${name}`, ...more };
  const server = await newServer({ ...settings, SWEEP_INTERVAL: '1d' });
  const url = `postgres://readonce@/postgres?host=${settings.DATA_DIR}/postgres`;
  const db = await connect(url, pino({ level: 'error' }), { connections: 1, statementMs: 60_000, databaseWaitMs: 0 });
  await fill(db, LIVE, new Date('2099-01-01'));
  const [own] = await readKeys(keyFolderIn(settings.DATA_DIR));
  await rewrap(db, createServerKeys([own?.secret ?? SERVER_KEY]));
  await db.sql`vacuum`;
  await db.sql`checkpoint`;
  await db.close();
  await server.stop();
  return settings;
}

// Background work would slow both nodes alike, so one whole rotation is compared with rounds before and after it.
export async function rotation() {
  const withOwnKeys = await filledFolder('rotating');
  const fixed = await warmed(await newServer(await filledFolder('fixed', { SERVER_KEYS: SERVER_KEY })));
  const [before] = await interleave([fixed]);

  const keys = () => readKeys(keyFolderIn(withOwnKeys.DATA_DIR));
  const [first] = await keys();
  const started = performance.now();
  const server = await newServer(withOwnKeys);
  const rotating = await warmed(server);
  const during = [];
  do {
    if (during.length === MAX_ROUNDS) throw new Error("the rotation doesn't end");
    during.push(await rotating(ROUND_SECONDS));
  } while ((await keys()).some(({ path }) => path === first.path));
  const seconds = (performance.now() - started) / 1000;
  await server.stop();

  const without = mean(rates([...before, ...(await interleave([fixed]))[0]]));
  report('100,000 live, a fixed key: round trips a second', [without]);
  report('100,000 live, rotating: round trips a second', [mean(rates(during))]);
  report('100,000 live, rotating: ratio', [mean(rates(during)) / without], 2);
  report('100,000 live: seconds for one rotation, under that load', [seconds]);
}

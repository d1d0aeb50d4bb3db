// npm run bench [-- all | name...]. docs/performance.md gives the method.
import { availableParallelism, cpus } from 'node:os';
import { parsers } from './parsers.js';
import { stored, sweep, webhook } from './parts/backlogs.js';
import { cleanup } from './parts/cleanup.js';
import { distantCommand, distantCurl } from './parts/distant.js';
import { commandFiles, crowdedFiles, curlFiles } from './parts/files.js';
import { footprint } from './parts/footprint.js';
import { memory } from './parts/memory.js';
import { rotation } from './parts/rotation.js';
import { client, large, release, roundTrips, standard } from './parts/round-trips.js';
import { bulk, lists, trail } from './parts/team.js';
import { admin, clear, close, newDatabase, serverOn } from './stage.js';

/** These take under ten minutes together, and run by default. */
const QUICK = {
  'round-trips': roundTrips,
  release,
  standard,
  large,
  client,
  bulk,
  curl: curlFiles,
  command: commandFiles,
  distant: distantCurl,
  memory,
  footprint,
};

const BENCHMARKS = {
  ...QUICK,
  stored,
  rotation,
  sweep,
  webhook,
  lists,
  trail,
  crowded: crowdedFiles,
  'distant-command': distantCommand,
  cleanup,
  pages: async () => (await import('./pages.js')).pages(await serverOn(await newDatabase())),
  'large-pages': async () => (await import('./large-pages.js')).largePages(),
  parsers,
};

function namesIn(given) {
  if (given.length === 0) return Object.keys(QUICK);
  return given.includes('all') ? Object.keys(BENCHMARKS) : given;
}

process.once('SIGINT', () => close().finally(() => process.exit(130)));
try {
  const names = namesIn(process.argv.slice(2));
  if (!names.every((name) => Object.hasOwn(BENCHMARKS, name)))
    throw new Error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}.`);
  const [{ version, fsync }] =
    await admin`select current_setting('server_version') as version, current_setting('fsync') as fsync`;
  console.log(
    `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL ${version}, fsync ${fsync}`,
  );
  for (const name of names) {
    console.log();
    await BENCHMARKS[name]();
    await clear();
  }
} finally {
  await close();
}

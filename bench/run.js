// npm run bench [-- name...]. docs/performance.md gives the method.
import { availableParallelism, cpus } from 'node:os';
import { parsers } from './parsers.js';
import { stored, sweep, webhook } from './parts/backlogs.js';
import { cleanup } from './parts/cleanup.js';
import { distantCommand, distantCurl } from './parts/distant.js';
import { commandFiles, crowdedFiles, curlFiles } from './parts/files.js';
import { footprint } from './parts/footprint.js';
import { memory } from './parts/memory.js';
import { rotation } from './parts/rotation.js';
import { client, large, light, release, standard } from './parts/round-trips.js';
import { lists, trail } from './parts/team.js';
import { admin, clear, close, newDatabase, newServer } from './stage.js';

const BENCHMARKS = {
  standard,
  light,
  release,
  large,
  client,
  stored,
  rotation,
  sweep,
  webhook,
  lists,
  trail,
  curl: curlFiles,
  command: commandFiles,
  crowded: crowdedFiles,
  distant: distantCurl,
  'distant-command': distantCommand,
  cleanup,
  memory,
  pages: async () => (await import('./pages.js')).pages(await newServer({ DATABASE_URL: (await newDatabase()).url })),
  'large-pages': async () => (await import('./large-pages.js')).largePages(),
  parsers,
  footprint,
};

process.once('SIGINT', () => close().finally(() => process.exit(130)));
try {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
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

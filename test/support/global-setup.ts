import { existsSync } from 'node:fs';
import { pino } from 'pino';
import { defaultOwner } from '../../src/db/embedded/cluster.ts';
import { startEmbedded } from '../../src/db/embedded/index.ts';
import { findInstalled, placesToLook } from '../../src/db/embedded/machine.ts';
import { scratchFolder } from './folders.ts';
import { checkTools } from './tools.ts';

async function inContainer() {
  const { GenericContainer, getContainerRuntimeClient, Wait } = await import('testcontainers');
  if (!(await getContainerRuntimeClient().catch(() => false))) return undefined;
  const container = await new GenericContainer('postgres:18-alpine')
    .withEnvironment({ POSTGRES_PASSWORD: 'throwaway' })
    .withExposedPorts(5432)
    .withWaitStrategy(Wait.forLogMessage(/ready to accept connections/, 2))
    .start();
  const url = `postgres://postgres:throwaway@${container.getHost()}:${container.getMappedPort(5432)}/postgres`;
  return { name: 'a container (testcontainers)', url, stop: () => container.stop() };
}

async function embedded(name) {
  const folder = scratchFolder();
  const { url, stop } = await startEmbedded(folder.path, pino({ level: 'error' }));
  return { name, url, stop: () => stop().finally(folder.remove) };
}

/**
 * Chooses PostgreSQL in the same order as the server does, except that a container is preferred to a third party's
 * build.
 */
async function chooseDatabase() {
  const given = process.env.TEST_DATABASE_URL;
  if (given) return { name: 'TEST_DATABASE_URL', url: given };

  const installed = await findInstalled(placesToLook(), defaultOwner());
  if (installed) return embedded(`this machine's PostgreSQL ${installed.version}, in ${installed.bin}`);
  const container = await inContainer().catch((error) => console.log(`No container: ${error.message}`));
  return container ?? embedded('the npm build of PostgreSQL');
}

export default async function setup(project) {
  if (!existsSync('dist/.built')) throw new Error('Run `npm test`, which builds first.');
  checkTools();
  const database = await chooseDatabase();
  console.log(`Tests use ${database.name}.`);
  project.provide('databaseUrl', database.url);
  return database.stop;
}

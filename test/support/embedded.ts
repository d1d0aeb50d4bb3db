// A node with the embedded database, and a look into its folder.
import { readdirSync, readFileSync } from 'node:fs';
import { api } from './api.ts';
import { pool } from './pool.ts';
import { MAIN, run } from './process.ts';
import { newFolder, newProcess, newServer, onCleanup } from './setup.ts';

export const newDataDir = () => `${newFolder()}/data`;

/** A node in this process, after the rotation that follows its start. */
export async function newEmbeddedServer(DATA_DIR, settings, limits) {
  const node = await newServer(undefined, { DATA_DIR, ...settings }, limits);
  await node.rotation?.rotateNow();
  return node;
}

export async function newEmbeddedProcess(DATA_DIR, settings) {
  const running = newProcess({ DATA_DIR, ...settings });
  return Object.assign(running, api(await running.listening));
}

export const embeddedUrl = (dataDir) => `postgres://readonce@/postgres?host=${dataDir}/postgres`;

export function connectTo(dataDir) {
  const sql = pool(embeddedUrl(dataDir), { max: 2 });
  onCleanup(() => sql.end({ timeout: 0 }));
  return sql;
}

/** The names of the files with the keys that rotate. */
export const keyFilesIn = (dataDir) => readdirSync(`${dataDir}/keys`).filter((name) => /^\d/.test(name));

/** The contents of every file in the folder of keys. */
export const keysIn = (dataDir) =>
  readdirSync(`${dataDir}/keys`).map((name) => readFileSync(`${dataDir}/keys/${name}`, 'utf8'));

/** Runs an operator's command with these settings. */
export const operate = (settings, ...args) =>
  run(process.execPath, [MAIN, ...args], { cwd: newFolder(), env: { PATH: process.env.PATH, ...settings } });

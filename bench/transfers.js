// What the parts that move large files share. Memory is read from /proc, so this needs Linux.
import { execFile } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { folder, MAIN, newDatabase, newServer } from './stage.js';

export const MiB = 1024 * 1024;
export const GiB = 1024 * MiB;

export const run = promisify(execFile);
export const curl = async (...args) => (await run('curl', ['-fsS', ...args])).stdout;
export const peakMegabytes = (pid) =>
  (/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1024) / 1e6;

export async function newFile(size) {
  const path = `${folder}/file-${size}`;
  await writeFile(path, Array(size / MiB).fill(randomBytes(MiB)), { flush: true });
  return path;
}

/** Returns megabytes a second. What earlier work has left in the page cache is written first. */
export async function rate(size, work) {
  await run('sync');
  const started = performance.now();
  await work();
  return size / 1000 / (performance.now() - started);
}

/** A node with a database of its own, and the folder store unless `settings` name another. */
export async function ourServer(settings) {
  const store = `${folder}/store`;
  const server = await newServer({ DATABASE_URL: (await newDatabase()).url, FILE_STORE: store, ...settings });
  const url = `http://127.0.0.1:${server.port}`;
  return {
    ...server,
    url,
    upload: async (file, query = '', ...options) =>
      JSON.parse(await curl(...options, '-T', file, `${url}/files/file${query}`)),
    async download({ id, code }, size, ...options) {
      const headers = ['-H', 'Accept: application/octet-stream', '-H', `Idempotency-Key: ${randomUUID()}`];
      const got = await curl(
        ...options,
        ...headers,
        '-o',
        '/dev/null',
        '-w',
        '%{size_download}',
        `${url}/secrets/${id}?code=${code}`,
      );
      if (Number(got) !== size) throw new Error('a file came back short');
    },
    emptyStore() {
      for (const database of readdirSync(store)) {
        // The sweeper may be writing the counter.
        const uploads = readdirSync(`${store}/${database}`).filter((name) => name !== 'counter');
        for (const name of uploads) rmSync(`${store}/${database}/${name}`, { recursive: true, force: true });
      }
    },
  };
}

const tellPeak = `data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;
const peakIn = (stderr) => (/peak (\d+)/.exec(stderr)[1] * 1024) / 1e6;

/** Runs the command. Returns what it printed, and its peak memory in megabytes. */
export async function readonce(...args) {
  const env = { XDG_STATE_HOME: `${folder}/state` };
  const { stdout, stderr } = await run(process.execPath, ['--import', tellPeak, MAIN, ...args], { env });
  return { printed: stdout.trim(), peak: peakIn(stderr) };
}

/** Runs a command whose output doesn't fit into memory. Returns the number of lines in place of the output. */
export async function readonceInto(env, ...args) {
  const command = [process.execPath, '--import', tellPeak, MAIN, ...args];
  const { stdout, stderr } = await run('sh', ['-c', '"$@" | wc -l', 'sh', ...command], {
    env: { PATH: process.env.PATH, ...env },
  });
  return { lines: Number(stdout), peak: peakIn(stderr) };
}

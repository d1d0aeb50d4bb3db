import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

const { LD_PRELOAD, FAKETIME } = process.env;
/** Keeps a child that gets an environment of its own on the tests' clock, if they run under libfaketime. */
const SAME_CLOCK = FAKETIME ? { LD_PRELOAD, FAKETIME } : {};

/** Starts `readonce serve` with these settings and no others. `listening` resolves to its address. */
export function launch(settings, { command = [process.execPath, MAIN, 'serve'], ...options } = {}) {
  const env = { PATH: process.env.PATH, ...SAME_CLOCK, ...settings };
  const child = spawn(command[0], command.slice(1), { env, ...options });
  const server = { child, stdout: '', stderr: '' };
  server.exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  server.listening = new Promise((resolve, reject) => {
    for (const name of ['stdout', 'stderr']) {
      child[name].on('data', (chunk) => {
        // Enough for any test, and no burden under load.
        if (server[name].length > 100_000) return;
        server[name] += chunk;
        const address = /listening on ([^"\s]+)/.exec(server.stdout)?.[1];
        if (address) resolve(address);
      });
    }
    server.exited.then(() => reject(new Error(`the server ended: ${server.stderr}`)));
  });
  server.listening.catch(() => {});
  server.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return server.exited;
  };
  return server;
}

export async function run(command, args, { input = '', env = process.env, ...options } = {}) {
  const child = spawn(command, args, { env: { ...SAME_CLOCK, ...env }, ...options });
  child.stdin.on('error', () => {}).end(input);
  const [bytes, stderr, [code]] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code, bytes, stdout: bytes.toString(), stderr };
}

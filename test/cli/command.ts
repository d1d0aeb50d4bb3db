// The built command, run as a user with a folder and a state folder of their own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { MAIN, run } from '../support/process.ts';
import { newFolder, onCleanup } from '../support/setup.ts';

/** `stdout` and `stderr` grow while it runs. */
function follow(child) {
  const running = { child, stdout: '', stderr: '', code: once(child, 'close').then(([code]) => code) };
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (chunk) => {
      running[name] += chunk;
    });
  }
  child.stdin.on('error', () => {});
  onCleanup(() => child.kill('SIGKILL'));
  return running;
}

export function newUser({ address }, environment = {}) {
  const cwd = newFolder();
  const env = { PATH: process.env.PATH, READONCE_URL: address, XDG_STATE_HOME: newFolder(), ...environment };
  function stateFiles(name) {
    const folder = `${env.XDG_STATE_HOME}/readonce/${name}`;
    return existsSync(folder) ? readdirSync(folder).map((file) => `${folder}/${file}`) : [];
  }
  const commandLine = (args) => [process.execPath, MAIN, ...args].map((word) => `'${word}'`).join(' ');
  return {
    cwd,
    env,
    files: () => readdirSync(cwd).sort(),
    /** The paths of the files that hold readers' keys. */
    keys: () => stateFiles('reads'),
    /** The paths of the files that hold the links of waiting requests. */
    savedLinks: () => stateFiles('requests'),
    readonce: (args, input, more) => run(process.execPath, [MAIN, ...args], { input, cwd, env: { ...env, ...more } }),
    start: (args) => follow(spawn(process.execPath, [MAIN, ...args], { cwd, env })),
    shell: (script) =>
      run('bash', ['--norc', '-eo', 'pipefail', '-c', `readonce() { ${commandLine([])} "$@"; }\n${script}`], {
        cwd,
        env,
      }),

    /**
     * Runs the command on a terminal from util-linux's `script`. Each step is a prompt, and the keys to type or a
     * function that returns them.
     */
    async onTerminal(args, ...dialogue) {
      const running = follow(spawn('script', ['-qec', commandLine(args), '/dev/null'], { cwd, env }));
      let from = 0;
      for (const [prompt, keys] of dialogue) {
        await expect.poll(() => running.stdout.slice(from)).toContain(prompt);
        from = running.stdout.length;
        running.child.stdin.write(typeof keys === 'function' ? keys() : keys);
      }
      return { code: await running.code, screen: running.stdout };
    },
  };
}

export const hasTerminal = process.platform === 'linux';

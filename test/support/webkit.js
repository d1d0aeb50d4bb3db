// WebKitGTK's MiniBrowser on a virtual display, driven over plain WebDriver. It has Safari's engine, and isn't Safari.
// This is JavaScript because the benchmark uses it too.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const ELEMENT = 'element-6066-11e4-a52e-4f735466cecf';
const PATIENCE_MS = 60_000;

async function eventually(work) {
  for (const end = Date.now() + PATIENCE_MS; ; await sleep(50)) {
    try {
      return await work();
    } catch (error) {
      if (Date.now() > end) throw error;
    }
  }
}

/** `home` is an empty folder, which gets the browser's profile and downloads. `port` is a free one for the driver. */
export async function launchWebKit({ driverPath, xvfbPath, home, port }) {
  const downloads = `${home}/Downloads`;
  for (const folder of [downloads, `${home}/.config`]) mkdirSync(folder, { recursive: true });
  writeFileSync(`${home}/.config/user-dirs.dirs`, `XDG_DOWNLOAD_DIR="${downloads}"\n`);

  const xvfb = spawn(xvfbPath, ['-displayfd', '1', '-nolisten', 'tcp', '-screen', '0', '1024x1400x24'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const display = String(await once(xvfb.stdout, 'data')).trim();
  const env = { PATH: process.env.PATH, HOME: home, DISPLAY: `:${display}`, LANG: 'C.UTF-8', NO_AT_BRIDGE: '1' };
  // In a process group of its own, so that the browser's processes end with it.
  const driver = spawn(driverPath, [`--port=${port}`, '--host=127.0.0.1'], {
    env: { ...env, WEBKIT_DISABLE_COMPOSITING_MODE: '1' },
    stdio: 'ignore',
    detached: true,
  });
  function close() {
    process.kill(-driver.pid, 'SIGKILL');
    xvfb.kill();
  }

  async function request(method, path, body) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body: JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`${path}: ${value.error} ${value.message} ${JSON.stringify(body)}`);
    return value;
  }

  const { sessionId } = await eventually(() => request('GET', '/status'))
    .then(() => request('POST', '/session', { capabilities: {} }))
    .catch((error) => {
      close();
      throw error;
    });
  const post = (path, body = {}) => request('POST', `/session/${sessionId}${path}`, body);
  /** Waits until the element exists and takes the action. */
  const act = (selector, action, body) =>
    eventually(async () => {
      const element = await post('/element', { using: 'css selector', value: selector });
      await post(`/element/${element[ELEMENT]}/${action}`, body);
    });
  const evaluate = (expression) => post('/execute/sync', { script: `return ${expression}`, args: [] });

  return {
    pid: driver.pid,
    downloads,
    close,
    evaluate,
    goto: (url) => post('/url', { url }),
    click: (selector) => act(selector, 'click'),
    /** For a file field, the text is the file's path. */
    type: (selector, text) => act(selector, 'value', { text }),
    text: (selector) => eventually(() => evaluate(`document.querySelector(${JSON.stringify(selector)}).textContent`)),
  };
}

// `docker run` and `docker compose`, for any engine that speaks Docker's API. All of it is removed after the test.
import { randomBytes } from 'node:crypto';
import { cpSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { getContainerRuntimeClient } from 'testcontainers';
import { expect, inject, onTestFinished } from 'vitest';
import { api } from '../support/api.ts';
import { scratchFolder } from '../support/folders.ts';
import { freePort } from '../support/ports.ts';
import { run } from '../support/process.ts';

const client = await getContainerRuntimeClient();
export const docker = client.container.dockerode;

export const newName = () => `readonce-test-${randomBytes(4).toString('hex')}`;

export async function newVolume() {
  const Name = newName();
  await docker.createVolume({ Name });
  onTestFinished(() => docker.getVolume(Name).remove());
  return Name;
}

export async function whenReady(port) {
  const address = `http://127.0.0.1:${port}`;
  const server = api(address);
  await expect.poll(async () => (await server.get('/readyz')).status).toBe(200);
  return { ...server, address };
}

/** Starts the image, with its port on loopback. The options have the names of Docker's API. */
export async function dockerRun({ Env = [], User, ...HostConfig } = {}) {
  const port = await freePort();
  const PortBindings = { '4321/tcp': [{ HostIp: '127.0.0.1', HostPort: String(port) }] };
  const container = await docker.createContainer({
    Image: inject('image'),
    Env,
    User,
    HostConfig: { ...HostConfig, PortBindings },
  });
  onTestFinished(() => container.remove({ force: true }));
  await container.start();

  const log = async () => String(await container.logs({ stdout: true, stderr: true }));
  const server = await whenReady(port).catch(async (error) => {
    throw new Error(`The container didn't get ready. Its log:\n${await log()}`, { cause: error });
  });
  return { ...server, container, log };
}

/** Resolves to the exit code and all that was printed. */
export async function dockerExec(container, Cmd, Env = []) {
  const exec = await container.exec({ Cmd, Env, AttachStdout: true, AttachStderr: true });
  const output = await text(await exec.start({}));
  return { code: (await exec.inspect()).ExitCode, output };
}

/** SIGTERM, and SIGKILL after Docker's ten seconds. Resolves to the exit code. */
export async function dockerStop(container) {
  await container.stop({ t: 10 });
  return (await container.inspect()).State.ExitCode;
}

/** The project's compose.yaml with the image that was built, beside a .env that holds these settings. */
export async function newComposeProject(settings) {
  const folder = scratchFolder();
  const name = newName();
  const PORT = await freePort();
  const lines = Object.entries({ ...settings, PORT }).map(([setting, value]) => `${setting}=${value}\n`);
  writeFileSync(`${folder.path}/.env`, lines.join(''));
  for (const path of ['compose.yaml', 'deploy']) cpSync(path, `${folder.path}/${path}`, { recursive: true });
  writeFileSync(`${folder.path}/compose.override.yaml`, `services: { readonce: { image: "${inject('image')}" } }\n`);

  const plugin = await run('sh', ['-c', 'docker compose version']);
  const [command, ...prefix] = plugin.code === 0 ? ['docker', 'compose'] : ['docker-compose'];
  async function compose(args, shell = {}) {
    const options = { cwd: folder.path, env: { ...process.env, ...shell } };
    const { code, stdout, stderr } = await run(command, [...prefix, '--project-name', name, ...args], options);
    if (code !== 0) throw new Error(`compose ${args.join(' ')}: ${stderr}`);
    return stdout;
  }
  onTestFinished(() => compose(['down', '--volumes']).finally(folder.remove));

  return {
    compose,
    network: `${name}_default`,
    async up(shell) {
      await compose(['up', '--detach', '--no-build'], shell);
      return whenReady(PORT);
    },
  };
}

// SeaweedFS on loopback, behind a relay that makes it seem distant. It needs `weed` on PATH, or WEED_PATH.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { AwsClient } from 'aws4fetch';
import { afterPart, folder, newServer } from './stage.js';

const KEYS = { AWS_ACCESS_KEY_ID: 'throwaway', AWS_SECRET_ACCESS_KEY: 'throwaway' };
const PORTS = ['master', 'volume', 'filer', 's3'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);

async function freePorts(names) {
  const servers = names.map(() => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = Object.fromEntries(names.map((name, index) => [name, servers[index].address().port]));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Returns a function that gives a node's settings for this store, with so many milliseconds added to each answer. */
export async function newS3() {
  const dir = mkdtempSync(`${folder}/s3-`);
  const ports = await freePorts(PORTS);
  const flags = [
    ...Object.entries(ports).map(([name, port]) => `-${name}=${port}`),
    ...'-ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -s3.port.iceberg=0'.split(' '),
    ...'-master.electionTimeout=100ms -master.heartbeatInterval=20ms -master.volumeSizeLimitMB=4096 -volume.max=20'.split(
      ' ',
    ),
  ];
  const env = { PATH: process.env.PATH, ...KEYS };
  const weed = spawn(process.env.WEED_PATH ?? 'weed', ['server', '-s3', `-dir=${dir}`, ...flags], {
    cwd: dir,
    env,
    stdio: 'ignore',
  });
  await once(weed, 'spawn');
  const exited = once(weed, 'exit');
  afterPart(async () => {
    weed.kill('SIGKILL');
    await exited;
    rmSync(dir, { recursive: true });
  });

  const client = new AwsClient({ accessKeyId: 'throwaway', secretAccessKey: 'throwaway', service: 's3', retries: 0 });
  async function put(path, body) {
    const send = () => client.fetch(`http://127.0.0.1:${ports['s3.port']}/${path}`, { method: 'PUT', body });
    for (let tries = 0; !(await send().catch(() => {}))?.ok; tries++) {
      if (tries === 300) throw new Error("SeaweedFS didn't start");
      await sleep(200);
    }
  }
  await put('bucket');
  // It makes its volumes at the first writes, which stall for seconds.
  await Promise.all(Array.from({ length: 32 }, (_, index) => put(`bucket/${index}`, Buffer.alloc(1024 * 1024))));

  return async (delayMs) => {
    const relay = await newServer({ TARGET_PORT: ports['s3.port'], DELAY_MS: delayMs }, [
      resolve('bench/peers/delay.js'),
    ]);
    return { FILE_STORE: 's3://bucket', AWS_ENDPOINT_URL: `http://127.0.0.1:${relay.port}`, ...KEYS };
  };
}

// Large files on the folder store, with curl and with the command.
import { mkdirSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateIdentity } from 'age-encryption';
import { quantile, report, roundTrip, smallText } from '../load.js';
import { interleave, ratios } from '../rounds.js';
import { folder, newServer } from '../stage.js';
import { curl, GiB, MiB, newFile, ourServer, peakMegabytes, rate, readonce, run } from '../transfers.js';

const ROUNDS = 7;
const BYTES = 512 * MiB;
const AT_ONCE = 8;

async function peer(name) {
  const FOLDER = `${folder}/${name}`;
  mkdirSync(FOLDER);
  const { port } = await newServer({ FOLDER }, [resolve(`bench/peers/${name}.js`)]);
  return `http://127.0.0.1:${port}`;
}

export async function curlFiles() {
  const file = await newFile(BYTES);
  const ours = await ourServer();
  const bare = await peer('bare-files');
  const tus = await peer('tus');

  async function throughTus() {
    const version = ['-H', 'Tus-Resumable: 1.0.0'];
    const head = await curl('-i', '-X', 'POST', ...version, '-H', `Upload-Length: ${BYTES}`, `${tus}/uploads`);
    const location = /^location: (\S+)/im.exec(head)[1];
    const patching = ['-X', 'PATCH', '-H', 'Upload-Offset: 0', '-H', 'Content-Type: application/offset+octet-stream'];
    const speed = await rate(BYTES, () => curl(...version, ...patching, '-T', file, location));
    await curl('-X', 'DELETE', ...version, location);
    return speed;
  }

  let made;
  // The baseline overwrites its file, and so writes to memory that it has just freed. In a virtual machine that is
  // several times as fast as memory that has been free for a while, so our previous upload is deleted at the same point.
  function upload() {
    ours.emptyStore();
    return rate(BYTES, async () => (made = await ours.upload(file)));
  }
  const [bareUp, tusUp, up, bareDown, down] = await interleave(
    [
      () => rate(BYTES, () => curl('-T', file, `${bare}/file`)),
      throughTus,
      upload,
      () => rate(BYTES, () => curl('-o', '/dev/null', bare)),
      () => rate(BYTES, () => ours.download(made, BYTES)),
    ],
    ROUNDS,
  );
  report('curl -T of 512 MiB, bare Node: MB/s', bareUp);
  report('curl -T of 512 MiB, @tus/server: MB/s', tusUp);
  report('curl -T of 512 MiB: MB/s', up);
  report('curl -T of 512 MiB: ratio to bare Node', ratios(up, bareUp), 2);
  report('its download, bare Node: MB/s', bareDown);
  report('its download: MB/s', down);
  report('its download: ratio', ratios(down, bareDown), 2);
}

export async function commandFiles() {
  const { url, emptyStore } = await ourServer();
  const output = `${folder}/output`;

  let sending;
  const send = async (file) => (sending = await readonce('send', '--url', url, '--end-to-end', '--file', file));
  const get = () => readonce('get', '--force', '--output', output, sending.printed);

  for (const size of [100 * MiB, GiB]) {
    const file = await newFile(size);
    await send(file);
    const getting = await get();
    await run('cmp', [file, output]);
    report(`the command, ${size / MiB} MiB: MB of memory to send`, [sending.peak]);
    report(`the command, ${size / MiB} MiB: MB of memory to get`, [getting.peak]);
    rmSync(file);
    emptyStore();
  }

  const file = await newFile(BYTES);
  const identity = await generateIdentity();
  const age = (direction, from, to) => run(process.execPath, ['bench/peers/age.js', direction, identity, from, to]);
  const [encrypt, sent, decrypt, got] = await interleave(
    [
      () => rate(BYTES, () => age('encrypt', file, `${folder}/sealed`)),
      () => rate(BYTES, () => send(file)),
      () => rate(BYTES, () => age('decrypt', `${folder}/sealed`, output)),
      () => rate(BYTES, get).finally(emptyStore),
    ],
    3,
  );
  report('age-encryption alone, encrypting 512 MiB: MB/s', encrypt);
  report('readonce send --end-to-end: MB/s', sent);
  report('readonce send --end-to-end: ratio', ratios(sent, encrypt), 2);
  report('age-encryption alone, decrypting: MB/s', decrypt);
  report('readonce get: MB/s', got);
  report('readonce get: ratio', ratios(got, decrypt), 2);
}

/**
 * Makes round trips of a small secret, one at a time, until `work` has ended. Returns the duration of each in
 * milliseconds.
 */
async function passwordsDuring(server, work) {
  const times = [];
  let busy = true;
  const ended = work.finally(() => (busy = false));
  while (busy) times.push(await roundTrip(server, smallText()));
  await ended;
  return times;
}

export async function crowdedFiles() {
  for (const size of [200 * MiB, GiB, 2 * GiB]) {
    const name = `${AT_ONCE} × ${size / MiB} MiB at once`;
    const file = await newFile(size);
    const server = await ourServer();
    await passwordsDuring(server, sleep(5000));
    const idle = await passwordsDuring(server, sleep(15_000));

    const uploads = Promise.all(Array.from({ length: AT_ONCE }, () => server.upload(file)));
    const duringUploads = await passwordsDuring(server, uploads);
    const downloads = Promise.all((await uploads).map((made) => server.download(made, size)));
    const duringDownloads = await passwordsDuring(server, downloads);

    report(`${name}: the server's peak memory, MB`, [peakMegabytes(server.pid)]);
    for (const [when, times] of Object.entries({ idle, uploads: duringUploads, downloads: duringDownloads })) {
      report(`${name}: a password's p99 in ms, ${when}`, [quantile(times, 0.99)]);
    }
    await server.stop();
    server.emptyStore();
    rmSync(file);
  }
}

// Large files on an S3 that takes 100 ms to answer, against the same store with no delay.
import { rmSync } from 'node:fs';
import { report } from '../load.js';
import { interleave, ratios } from '../rounds.js';
import { newS3 } from '../s3.js';
import { folder } from '../stage.js';
import { MiB, newFile, ourServer, peakMegabytes, rate, readonce, run } from '../transfers.js';

const DELAY_MS = 100;
const ROUNDS = 3;
/** The total size of the transfers in one measurement. */
const BYTES = 512 * MiB;

/** `upload` returns what `download` needs. */
async function compare(name, { upload, download, check }) {
  const settingsFor = await newS3();
  const nodes = [await ourServer(await settingsFor(0)), await ourServer(await settingsFor(DELAY_MS))];
  const warmUp = await newFile(32 * MiB);
  for (const node of nodes) await node.download(await node.upload(warmUp), 32 * MiB);

  for (const atOnce of [1, 4]) {
    const file = await newFile(BYTES / atOnce);
    const all = (work) => Promise.all(Array.from({ length: atOnce }, (_, index) => work(index)));
    const made = new Map();
    const [nearUp, farUp, nearDown, farDown] = await interleave(
      [
        ...nodes.map((node) => () => rate(BYTES, async () => made.set(node, await all(() => upload(node, file))))),
        ...nodes.map((node) => async () => {
          const speed = await rate(BYTES, () => all((at) => download(node, made.get(node)[at], BYTES / atOnce, at)));
          await all((at) => check?.(file, at));
          return speed;
        }),
      ],
      ROUNDS,
    );
    for (const [way, near, far] of [
      ['up', nearUp, farUp],
      ['down', nearDown, farDown],
    ]) {
      report(`${name}, ${atOnce} ${way}, S3 with no delay: MB/s`, near);
      report(`${name}, ${atOnce} ${way}, S3 at ${DELAY_MS} ms: MB/s`, far);
      report(`${name}, ${atOnce} ${way}: ratio`, ratios(far, near), 2);
    }
    rmSync(file);
  }
  report(`${name}, S3 at ${DELAY_MS} ms: the node's peak memory, MB`, [peakMegabytes(nodes[1].pid)]);
}

export function distantCurl() {
  return compare('curl', {
    upload: (node, file) => node.upload(file),
    download: (node, made, size) => node.download(made, size),
  });
}

/** The file isn't encrypted end to end, because that would slow both variants down and hide the effect of the delay. */
export async function distantCommand() {
  const output = (index) => `${folder}/output-${index}`;
  let peak = 0;
  await compare('the command', {
    async upload({ url }, file) {
      const sent = await readonce('send', '--url', url, '--file', file);
      peak = Math.max(peak, sent.peak);
      return sent.printed;
    },
    download: (_node, link, _size, index) => readonce('get', '--output', output(index), link),
    check: (file, index) => run('cmp', [file, output(index)]).then(() => rmSync(output(index))),
  });
  report('the command: its peak memory to send, MB', [peak]);
}

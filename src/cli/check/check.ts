import { checkSettings } from '../operator.js';
import { print } from '../terminal.js';
import { checkFromOutside } from './outside.js';

const LABELS = { ok: 'ok  ', warning: 'WARN', failure: 'FAIL' };

export async function check(url: string | undefined): Promise<void> {
  let failures = 0;
  for await (const { level, part, text } of url === undefined ? await checkSettings() : checkFromOutside(url)) {
    print(`${LABELS[level]}  ${part}: ${text.replace(/\s+/g, ' ')}`);
    if (level === 'failure') failures++;
  }
  if (failures > 0) throw new Error(`${failures} ${failures === 1 ? 'check has' : 'checks have'} failed.`);
}

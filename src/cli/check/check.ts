// `readonce check`. With a URL, it uses a server as its users do, through whatever proxies there are.
import { type Connection, call, locate, withField } from '../../client/transport/calls.js';
import { type Finding, failure, ok, type Verdict, warning } from '../../protocol/finding.js';
import { isLoopback } from '../../protocol/loopback.js';
import { withAdvice } from '../advice.js';
import { connect } from '../connection.js';
import { checkSettings } from '../operator.js';
import { print } from '../terminal.js';
import { checkBodySize, checkForwarding, checkHeaders, checkMethods } from './proxy.js';
import {
  checkEvents,
  checkFile,
  checkLinks,
  checkRevoke,
  checkText,
  checkWebSocket,
  createSample,
  NOT_TRIED,
} from './round-trips.js';

const LABELS = { ok: 'ok  ', warning: 'WARN', failure: 'FAIL' };

/** Retries are brief, because the operator wants a fault reported and not hidden. */
const RETRY_FOR_MS = 3000;

async function attempt(part: string, work: () => Verdict | Promise<Verdict>): Promise<Finding> {
  try {
    return { part, ...(await work()) };
  } catch (error) {
    return { part, ...failure(withAdvice(error)) };
  }
}

async function checkReady(connection: Connection): Promise<Verdict> {
  await call(connection, locate(connection.url, 'readyz'), {}, withField<{ status: string }>('status'));
  const { protocol, hostname } = new URL(connection.url);
  if (protocol === 'https:' || isLoopback(hostname)) return ok('it is ready');
  return warning('secrets cross the network in plain HTTP; serve this address over HTTPS');
}

async function* checkFromOutside(url: string): AsyncGenerator<Finding> {
  const connection = { ...connect(locate(url)), retryForMs: RETRY_FOR_MS, resumeForMs: undefined };
  const ready = await attempt('server', () => checkReady(connection));
  yield ready;
  if (ready.level === 'failure') return;

  yield attempt('proxies', () => checkForwarding(connection));
  yield attempt('methods', () => checkMethods(connection));
  yield attempt('headers', () => checkHeaders(connection));

  const text = await attempt('text', () => checkText(connection));
  yield text;
  // Every check below creates a secret, and would only repeat that failure.
  if (text.level === 'failure') return;
  const sample = await createSample(connection);
  const withSample = { links: checkLinks, WebSocket: checkWebSocket, events: checkEvents, revoke: checkRevoke };
  for (const [name, check] of Object.entries(withSample)) {
    yield attempt(name, () => (sample ? check(connection, sample) : NOT_TRIED));
  }
  yield attempt('body size', () => checkBodySize(connection));
  yield attempt('file', () => checkFile(connection));
}

export async function check(url: string | undefined): Promise<void> {
  let failures = 0;
  for await (const { level, part, text } of url === undefined ? await checkSettings() : checkFromOutside(url)) {
    print(`${LABELS[level]}  ${part}: ${text.replace(/\s+/g, ' ')}`);
    if (level === 'failure') failures++;
  }
  if (failures > 0) throw new Error(`${failures} ${failures === 1 ? 'check has' : 'checks have'} failed.`);
}

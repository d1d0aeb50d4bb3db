// Which server a command talks to, and how. This never reads `.env`, because the current directory must not decide where
// a secret is sent.
import { readFileSync } from 'node:fs';
import { Option } from 'commander';
import { type Connection, connectionFor } from '../client/transport/calls.js';
import type { Link } from '../protocol/link.js';
import { decodeFile } from '../protocol/text.js';
import { Failure } from './exit.js';
import { sendOverHttp } from './http.js';

/** A transfer in progress has more to lose than a first request, so it is retried through a longer outage. */
const RESUME_FOR_MS = 5 * 60_000;
/** This keeps the whole process under 150 MB while it sends a large file. */
const MAX_HELD_BYTES = 38 * 1024 * 1024;

/** Reads a credential from the variable, or from the file that `<name>_FILE` names. */
function credential(name: 'READONCE_API_KEY' | 'READONCE_HEADERS'): string | undefined {
  const value = process.env[name]?.trim() || undefined;
  const path = process.env[`${name}_FILE`]?.trim();
  if (!path) return value;
  if (value) throw new Failure('usage', `${name} and ${name}_FILE are both set. Keep one.`);
  let text: string | undefined;
  try {
    text = decodeFile(readFileSync(path))?.trim();
  } catch (error) {
    // Don't quote the path, in case the credential itself was given in its place.
    throw new Failure('file', `${name}_FILE can't be read (${(error as NodeJS.ErrnoException).code}).`);
  }
  if (!text) throw new Failure('usage', `${name}_FILE names a file that is empty, or isn't text in UTF-8.`);
  return text;
}

function gatewayHeaders(): Record<string, string> {
  const headers = new Map<string, string>();
  for (const [index, line] of (credential('READONCE_HEADERS') ?? '').split(/\r\n|\r|\n/).entries()) {
    if (!line.trim()) continue;
    // A line holds a credential, so an error gives its number and not its text.
    const [, name, value = ''] =
      /^([\w.-]+):([\t -~]*)$/.exec(line.trim().replace(/^[^:]*/, (word) => word.toLowerCase())) ?? [];
    if (!name) throw new Failure('usage', `Line ${index + 1} of READONCE_HEADERS isn't "Name: value" in ASCII.`);
    if (headers.has(name)) throw new Failure('usage', `Line ${index + 1} of READONCE_HEADERS repeats a header.`);
    headers.set(name, value.trim());
  }
  return Object.fromEntries(headers);
}

export const serverOption = (): Option => new Option('--url <url>', 'the server, in place of READONCE_URL');

/** Connects to the server that the user chose with `--url` or READONCE_URL. */
export function connect(url?: string): Connection {
  const connection = connectionFor({
    url: url || process.env.READONCE_URL?.trim() || undefined,
    apiKey: credential('READONCE_API_KEY'),
    headers: gatewayHeaders(),
  });
  return {
    ...connection,
    fetch: sendOverHttp,
    resumeForMs: RESUME_FOR_MS,
    sendsWhileReading: true,
    maxHeldBytes: MAX_HELD_BYTES,
  };
}

const originOf = (url: string): string | undefined => (URL.canParse(url) ? new URL(url).origin : undefined);

/**
 * Connects to the server that a link names. A link can name any server, so the API key and the gateway's headers are
 * sent only if it is the one that the user chose.
 */
export function connectToLink({ url }: Link): Connection {
  const chosen = connect();
  return { ...chosen, url, apiKey: originOf(url) === originOf(chosen.url) ? chosen.apiKey : undefined };
}

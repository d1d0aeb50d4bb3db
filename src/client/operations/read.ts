import { invalid, isError, ReadonceError, unexpected } from '../errors.js';
import { fromBase64 } from '../rules/base64.js';
import { type Link, parseFragment, parseLink } from '../rules/link.js';
import { encode } from '../rules/text.js';
import { parseKey } from '../sealing/sealing.js';
import { type Connection, call, locate, newIdempotencyKey, withField } from '../transport/calls.js';
import type { Readable, ReadOptions, Secret } from '../types.js';

interface Answer {
  secret: string;
  encoding?: string;
  filename?: string;
}

const PURPOSES = { s: 'reads a secret', r: 'answers a request', m: 'shows a receipt' };

/** A link of this kind that has its code. */
export function linkFor(page: 's' | 'r', text: string): Link {
  const link = parseLink(text);
  if (!link) throw invalid(`That isn't a Readonce link. One looks like https://host/${page}/<id>#<code>.`);
  if (link.page !== page) throw invalid(`That link ${PURPOSES[link.page]}. This takes one that ${PURPOSES[page]}.`);
  if (!link.code) throw invalid('The link lacks its code, the 24 characters after the #, or is cut short within it.');
  return link;
}

function target({ url }: Connection, given: string | Readable): Link {
  if (typeof given === 'string') return linkFor('s', given);
  // What follows a dot stays here.
  const code = given.code?.replace(/\..*/s, '');
  if (!code) throw invalid('The link lacks its code, the 24 characters after the #.');
  const key = given.key ?? parseFragment(`#${given.code}`).key;
  return { url, page: 's', id: given.id, code, key, dotted: key !== undefined };
}

/** The server's refusal speaks of a proof. Whoever has a link needs to hear what is wrong with that. */
function explain(error: unknown, { dotted }: Link): never {
  if (!isError(error, 'key_required', 'wrong_key')) throw error;
  const missing = dotted ? "the link's key is cut short or has a wrong character" : 'the link has lost its key';
  const cause =
    error.code === 'wrong_key'
      ? "The link's key belongs to another secret"
      : `This secret is encrypted end to end, and ${missing}`;
  const message = `${cause}. Nothing was spent. Get the whole link: the key is the 58 characters after the dot.`;
  throw new ReadonceError(error.code, message, { status: error.status });
}

export async function read(
  connection: Connection,
  given: string | Readable,
  options: ReadOptions = {},
): Promise<Secret> {
  const { passphrase, idempotencyKey = newIdempotencyKey(), signal } = options;
  const link = target(connection, given);
  if (!/^[!-~]+$/.test(idempotencyKey)) throw invalid('The idempotency key must be visible ASCII characters.');
  const key = await parseKey(link.key);

  function ask(fields: object): Promise<Answer> {
    const body = JSON.stringify({ code: link.code, ...fields });
    const init = { method: 'POST', headers: { 'idempotency-key': idempotencyKey }, body, signal };
    const answer = call(connection, locate(link.url, 'secrets', link.id, 'reveal'), init, withField<Answer>('secret'));
    return answer.catch((error) => explain(error, link));
  }

  if (key) {
    const { secret, encoding } = await ask({ key_proof: key.proof, passphrase: passphrase && key.hide(passphrase) });
    // Anything else would be the server's word in place of the sender's.
    if (encoding === 'age') return key.open(secret);
    throw new ReadonceError(
      'unexpected_answer',
      "The server's answer isn't encrypted to the link's key, so it is refused.",
    );
  }

  // The passphrase goes only once it is asked for: if the link has lost its key, the server must not see it.
  const { secret, encoding, filename } = await ask({}).catch((error) => {
    if (passphrase && isError(error, 'passphrase_required')) return ask({ passphrase });
    throw error;
  });
  if (encoding === 'base64') return { bytes: fromBase64(secret), filename };
  if (encoding) throw unexpected();
  return { bytes: encode(secret), text: secret };
}

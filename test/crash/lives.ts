// The life of one secret, with racing givers and racing readers, and what each of them may be told.
import { createHmac } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { age } from '../../src/client/sealing/age.ts';
import { bearer, newKey, repeat } from '../support/api.ts';
import { newLedger } from './ledger.ts';

const GIVERS = 2;
const MIX = ['plain', 'endToEnd', 'request', 'plain', 'endToEnd', 'plain', 'endToEndRequest', 'plain', 'revoked'];

/** Made beforehand, since the server treats every age file alike. */
async function sealedFiles() {
  const identity = await age.newIdentity();
  const recipient = await age.recipientOf(identity);
  const files = await Promise.all(repeat(101, (index) => age.encrypt(recipient, [Buffer.from(`{}\nsecret ${index}`)])));
  const key_proof = createHmac('sha256', identity.slice(-58)).update('proof').digest('hex');
  return { key_proof, files: files.map((file) => Buffer.from(file).toString('base64')) };
}

function expected(answer, ...statuses) {
  if (statuses.includes(answer.status)) return answer;
  throw new Error(`an answer was ${answer.status}: ${answer.bytes}`);
}

export async function newLives({ call }) {
  const [sealed, ledger] = [await sealedFiles(), newLedger()];
  const kinds = Object.fromEntries(MIX.map((kind) => [kind, 0]));
  const counts = { ...kinds, views: 0, readTooOften: 0, lost: 0, wrongContent: 0, notOneFill: 0 };
  const reveal = async ({ id, code, key_proof }, headers) =>
    expected(await call('POST', `/secrets/${id}/reveal`, { code, key_proof }, headers), 200, 404);

  /** Returns the content that won. */
  async function fill({ id, fill_code: code }, contents) {
    const answers = await Promise.all(
      contents.map((one) => call('POST', `/requests/${id}/fill`, { code, ...one }, newKey())),
    );
    const winners = contents.filter((_, giver) => expected(answers[giver], 204, 409).status === 204);
    if (winners.length !== 1) counts.notOneFill++;
    return winners[0];
  }

  async function live(number) {
    const kind = MIX[number % MIX.length];
    const [request, endToEnd] = [/request/i.test(kind), kind.startsWith('endToEnd')];
    const contents = repeat(GIVERS, (giver) =>
      endToEnd
        ? { secret: sealed.files[(number + giver) % sealed.files.length], encoding: 'base64' }
        : { secret: `secret ${number} of ${giver}` },
    );
    const terms = { max_views: number % 4 === 0 ? 2 : 1, key_proof: endToEnd ? sealed.key_proof : undefined };
    const creating = request
      ? call('POST', '/requests', terms)
      : call('POST', '/secrets', { ...terms, ...contents[0] });
    const made = { ...expected(await creating, 201).json, key_proof: terms.key_proof };
    const { secret } = (request && (await fill(made, contents))) || contents[0];
    if (kind === 'revoked')
      expected(await call('DELETE', `/secrets/${made.id}`, undefined, bearer(made.manage_token)), 204);

    const views = kind === 'revoked' ? 0 : terms.max_views;
    const answers = await Promise.all(repeat(views + 1, () => reveal(made, newKey())));
    const winners = answers.filter(({ status }) => status === 200);
    const content = endToEnd ? { secret, encoding: 'age' } : { secret };
    if (!winners.every(({ json }) => isDeepStrictEqual(json, content))) counts.wrongContent++;
    if (winners.length > views) counts.readTooOften++;
    if (winners.length < views) counts.lost++;
    counts.views += winners.length;
    counts[kind]++;
    ledger.note({ id: made.id, code: made.code, key_proof: made.key_proof, views });
  }

  /** A crash after a secret's readers had left must not have brought it back, nor undone its receipt. */
  async function check(page, rows) {
    const [left, stored] = [ledger.read(page), new Map(rows.map(({ id, views }) => [id, views]))];
    async function revisit() {
      for (let made = left.pop(); made; made = left.pop()) {
        if (stored.get(made.id) !== made.views) counts.lost++;
        if ((await reveal(made)).status !== 404) counts.readTooOften++;
      }
    }
    await Promise.all(repeat(32, revisit));
  }

  return { counts, live, check };
}

// The life of one secret, with racing givers and racing readers, and what each of them may be told.
import { createHmac } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { age } from '../../src/client/sealing/age.ts';
import { bearer, newKey, repeat } from '../support/api.ts';
import { forRequest } from '../support/uploads.ts';
import { newLedger } from './ledger.ts';
import { expected, fileFor, newTransfers } from './uploads.ts';

const GIVERS = 2;
const PASSPHRASE = 'correct horse';
const SMALL = ['plain', 'endToEnd', 'request', 'plain', 'endToEnd', 'plain', 'endToEndRequest', 'plain', 'revoked'];
/** The costly kinds come less often. The length is odd, so that each kind also comes with two views. */
const MIX = [...SMALL, 'upload', ...SMALL, 'passphrase', ...SMALL, 'upload', ...SMALL, 'uploadRequest', 'plain'];

/** Made beforehand, since the server treats every age file alike. */
async function sealedFiles() {
  const identity = await age.newIdentity();
  const recipient = await age.recipientOf(identity);
  const encrypt = (text) => age.encryptStream(recipient, new Blob([text]).stream()).then(buffer);
  const files = await Promise.all(repeat(101, (index) => encrypt(`{}\nsecret ${index}`)));
  const key_proof = createHmac('sha256', identity.slice(-58)).update('proof').digest('hex');
  return { key_proof, files: files.map((file) => file.toString('base64')) };
}

export async function newLives(cluster) {
  const { call, callOnce } = cluster;
  const sealed = await sealedFiles();
  const ledger = newLedger();
  const transfers = newTransfers(cluster);
  const kinds = Object.fromEntries(MIX.map((kind) => [kind, 0]));
  const counts = { ...kinds, views: 0, readTooOften: 0, lost: 0, wrongContent: 0, notOneFill: 0 };
  const reveal = async ({ id, code, key_proof, passphrase }, headers) =>
    expected(await call('POST', `/secrets/${id}/reveal`, { code, key_proof, passphrase }, headers), 200, 404);

  /** Returns the content that won. */
  async function fill({ id, fill_code: code }, contents) {
    const answers = await Promise.all(
      contents.map((one) => call('POST', `/requests/${id}/fill`, { code, ...one }, newKey())),
    );
    const winners = contents.filter((_, giver) => expected(answers[giver], 204, 409).status === 204);
    if (winners.length !== 1) counts.notOneFill++;
    return winners[0];
  }

  /** Returns what was made, and for each reader who got anything, whether it was right. */
  async function liveSmall(number, kind, views) {
    const isRequest = /request/i.test(kind);
    const endToEnd = kind.startsWith('endToEnd');
    const contents = repeat(GIVERS, (giver) =>
      endToEnd
        ? { secret: sealed.files[(number + giver) % sealed.files.length], encoding: 'base64' }
        : { secret: `secret ${number} of ${giver}` },
    );
    const locks = {
      ...(endToEnd && { key_proof: sealed.key_proof }),
      ...(kind === 'passphrase' && { passphrase: PASSPHRASE }),
    };
    const terms = { max_views: Math.max(views, 1), ...locks };
    const creating = isRequest
      ? call('POST', '/requests', terms)
      : call('POST', '/secrets', { ...terms, ...contents[0] });
    const made = { ...expected(await creating, 201).json, ...locks };
    const { secret } = (isRequest && (await fill(made, contents))) || contents[0];
    if (kind === 'revoked') {
      expected(await call('DELETE', `/secrets/${made.id}`, undefined, bearer(made.manage_token)), 204);
    }
    if (kind === 'passphrase') {
      // Not repeated, since five of them would destroy the secret.
      const typo = await callOnce('POST', `/secrets/${made.id}/reveal`, { code: made.code, passphrase: 'a typo' });
      if (typo) expected(typo, 403);
    }

    const answers = await Promise.all(repeat(views + 1, () => reveal(made, newKey())));
    const content = endToEnd ? { secret, encoding: 'age' } : { secret };
    const winners = answers.filter(({ status }) => status === 200);
    return { made, got: winners.map(({ json }) => isDeepStrictEqual(json, content)) };
  }

  async function requestFile(number, terms) {
    const made = expected(await call('POST', '/requests', terms), 201).json;
    // One giver: a request keeps only three uploads, so another's repeated starts could push this one out.
    const file = fileFor(`${number}`);
    await fill(made, [await transfers.upload(file, forRequest(made))]);
    return { made, file };
  }

  async function sendFile(number, terms) {
    const file = fileFor(`${number}`);
    const fields = await transfers.upload(file);
    return { made: expected(await call('POST', '/secrets', { ...terms, ...fields }), 201).json, file };
  }

  async function liveLarge(number, kind, views) {
    const { made, file } = await (kind === 'upload' ? sendFile : requestFile)(number, { max_views: views });
    const downloads = await Promise.all(repeat(views + 1, () => transfers.download(made)));
    return { made, got: downloads.filter(Boolean).map((bytes) => bytes.equals(file)) };
  }

  async function live(number) {
    const kind = MIX[number % MIX.length];
    const maxViews = number % 4 === 0 ? 2 : 1;
    const views = kind === 'revoked' ? 0 : maxViews;
    const { made, got } = await (kind.startsWith('upload') ? liveLarge : liveSmall)(number, kind, views);
    if (got.includes(false)) counts.wrongContent++;
    if (got.length > views) counts.readTooOften++;
    if (got.length < views) counts.lost++;
    counts.views += got.length;
    counts[kind]++;
    const { id, code, key_proof, passphrase } = made;
    ledger.note({ id, code, key_proof, passphrase, views });
  }

  /** Creates secrets, and returns a function that reads them. */
  async function putToSleep(count) {
    const sleepers = [];
    while (sleepers.length < count) {
      const answers = await Promise.all(repeat(25, () => call('POST', '/secrets', { secret: 'asleep' })));
      sleepers.push(...answers.map((answer) => expected(answer, 201).json));
    }
    return async () => {
      while (sleepers.length > 0) {
        const answers = await Promise.all(sleepers.splice(-25).map((made) => reveal(made, newKey())));
        counts.lost += answers.filter(({ json }) => json.secret !== 'asleep').length;
      }
    };
  }

  /** A crash after a secret's readers had left must not have brought it back, nor undone its receipt. */
  async function check(page, rows) {
    const left = ledger.read(page);
    const stored = new Map(rows.map(({ id, views }) => [id, views]));
    async function revisit() {
      for (let made = left.pop(); made; made = left.pop()) {
        if (stored.get(made.id) !== made.views) counts.lost++;
        if ((await reveal(made)).status !== 404) counts.readTooOften++;
      }
    }
    await Promise.all(repeat(32, revisit));
  }

  return { counts: () => ({ ...counts, ...transfers.counts }), live, putToSleep, check };
}

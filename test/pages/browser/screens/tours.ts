// Ways through every screen of the pages, in any language, with or without JavaScript. Each calls `at` on each screen.
import { randomBytes } from 'node:crypto';
import { blobItem, bundle } from '../../../../src/client/archive/bundle.ts';
import { expand, file, linkFrom, pressAndConfirm, submitForm } from '../../../support/browser.ts';

export const KIM = 'kim@example.com';
const ALERT = '.alert:not(:empty)';

async function sending({ open, at, hasScript, site, client }) {
  const page = await open(site);
  await at(page, 'form', '#submit');
  await submitForm(page, {});
  await at(page, 'form-empty', ALERT);
  await submitForm(page, { secret: ' ' });
  await at(page, 'form-question', '#agreed');
  await page.fill('#secret', 'db.example.com');
  if (hasScript) {
    await page.click('#generate');
    await page.setInputFiles('#file', [file('client.pem', 'x'), file('ca.pem', 'x')]);
    await at(page, 'form-filled', '#generated');
  }
  await expand(page);
  await at(page, 'form-more', '#passphrase');
  await linkFrom(page, { passphrase: 'words', reference: 'Laptop for Kim' });
  await at(page, 'link', '#link');
  await page.click('#revoke summary');
  await at(page, 'link-question', '#revoke-yes');
  await page.click('#revoke-yes');
  await at(page, 'receipt-revoked', '.stateRevoked');

  await page.goto(site);
  await client.read(await linkFrom(page, { secret: 'x' }));
  if (!hasScript) await page.click('#refresh');
  await at(page, 'receipt-arrived', '.stateArrived');
  await page.goto(site);
  if (hasScript) await at(page, 'recent', '#recent li');
}

async function requesting({ open, at, hasScript, site }) {
  const maker = await open(`${site}/request`);
  await at(maker, 'request-form', '#submit');
  const link = await linkFrom(maker, { message: 'The password of the router' });
  await at(maker, 'request-link', '#link');
  const giver = await open(link);
  if (!hasScript) {
    await giver.fill('#code', link);
    await giver.click('#open button');
  }
  await at(giver, 'answer-form', '#give');
  await giver.fill('#secret', 'x');
  await giver.click('#give .actions > button');
  await at(giver, 'answer-sent', '#sent');
  if (!hasScript) await maker.click('#refresh');
  await at(maker, 'request-answered', '#answer');
}

async function reading({ open, atReader, reveal, hasScript, client }) {
  const create = (fields) => client.create({ secret: 'Winter2027!', end_to_end: hasScript, ...fields });
  const { url } = await create({ passphrase: 'words' });
  const page = await open(url);
  await atReader(page, 'read', '#seen');
  await reveal(page, url);
  await atReader(page, 'passphrase', '#passphrase');
  await page.fill('#passphrase', 'wrong');
  await page.click('#seen');
  await atReader(page, 'passphrase-wrong', ALERT);
  await page.fill('#passphrase', 'words');
  await page.click('#seen');
  await atReader(page, 'text', '#secret');
  await expand(page);
  await pressAndConfirm(page, 'destroy');
  await atReader(page, 'destroyed', hasScript ? '#fate:focus' : 'main:not(:has(#destroy))');

  const late = await open(url);
  await reveal(late, url);
  await atReader(late, 'dead', 'main:not(:has(form))');
  const cut = await open(url.replace(/(#.{9}).*/, '$1'));
  if (!hasScript) await reveal(cut, 'short');
  await atReader(cut, 'incomplete', ALERT);
}

async function saving({ open, atReader, reveal, hasScript, client }) {
  async function revealed(content) {
    const { url } = await client.create({ end_to_end: hasScript, ...content });
    const page = await open(url);
    await reveal(page, url);
    return page;
  }
  await atReader(await revealed({ secret: 'x', filename: 'client.pem' }), 'file', 'a[download]');

  const items = ['client.pem', 'ca.pem'].map((name) => blobItem(name, new Blob(['x'])));
  const files = await revealed(bundle('Both go into /etc/ssl.', items));
  await atReader(files, 'files', 'a[download]');
  await files.click('#have-it-early summary');
  await atReader(files, 'files-question', '#have-it-early-yes');

  const large = await revealed({ secret: randomBytes(1_500_000), filename: 'backup.tar' });
  await atReader(large, 'large', '#save');
  await expand(large, 'elsewhere');
  await atReader(large, 'large-trouble', '#resume-link');
  await large.click('#save');
  if (hasScript) await atReader(large, 'large-saved', '#have-it');
}

async function namedReader({ open, atReader, reveal, client, newestPin }) {
  const { url } = await client.create({ secret: 'x', reader_email: KIM });
  const page = await open(url);
  await reveal(page, url);
  await atReader(page, 'named', '#send-pin');
  await page.click('[name=send_pin]');
  await atReader(page, 'pin', '#no-mail');
  await page.fill('#pin', newestPin() === '00000000' ? '11111111' : '00000000');
  await page.click('#seen');
  await atReader(page, 'pin-wrong', ALERT);
}

async function team({ open, at, atReader, reveal, hasScript, teamSite }) {
  const page = await open(teamSite);
  await at(page, 'sign-in', 'main .button');
  await page.click('main .button');
  await page.fill('[name=account]', 'boss@example.com');
  await page.keyboard.press('Enter');
  await at(page, 'team-form', '#submit');
  const link = await linkFrom(page, { secret: 'x', reference: 'Laptop for Kim', reader_email: KIM });
  await page.goto(`${teamSite}/sent`);
  await at(page, 'sent', '#secrets');
  await page.click('#secrets a.button');
  await at(page, 'history', '#entries');
  await page.goto(`${teamSite}/sent/blocks`);
  await at(page, 'blocks', '#block');
  if (hasScript) {
    await page.click('#sign-out');
    await at(page, 'sign-out-question', '#sign-out-keep');
  }
  await page.goto(link);
  await atReader(page, 'team-read', '#seen');
  await reveal(page, link);
  await atReader(page, 'wrong-account', '#wrong-account');
}

export const TOURS = { sending, requesting, reading, saving, namedReader, team };

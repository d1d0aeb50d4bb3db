// What the pages ask before they take input that is probably a slip, or lose a file.
import { describe, expect, test } from 'vitest';
import { blobItem, bundle } from '../../../src/client/archive/bundle.ts';
import { createClient } from '../../../src/client/index.ts';
import { browser, file, PHONE, press, revealed, saved, shows, submitForm, visit } from '../../support/browser.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

const database = await newDatabase();
const server = await newServer(database);
const client = createClient(server.address);

describe.skipIf(!browser).each([true, false])('with JavaScript %s', (javaScriptEnabled) => {
  test.each([
    ['a passphrase that ends with a space', { secret: 'x', passphrase: 'blue ' }, /ends with a space/],
    ['a secret of only spaces', { secret: '  ' }, /only spaces/],
  ])('%s is stored only after a yes, and then as it was typed', async (_, fields, question) => {
    const before = await database.count();
    const page = await visit(server.address, { javaScriptEnabled });
    await submitForm(page, fields);
    await shows(page, '#doubt', question);
    await page.click('#submit');
    await shows(page, '#doubt', question);
    expect(await database.count()).toBe(before);
    await press(page, 'Yes, continue');
    const { text } = await client.read(await page.textContent('#link'), { passphrase: fields.passphrase });
    expect(text).toBe(fields.secret);
  });

  test('"No" leads to the field, and a corrected one is sent without a question', async () => {
    const page = await visit(server.address, { javaScriptEnabled });
    await submitForm(page, { secret: 'x', passphrase: 'blue ' });
    await page.click('#disagreed');
    await page.waitForSelector('#passphrase:focus');
    expect(await page.isVisible('#agreed')).toBe(false);
    await submitForm(page, { passphrase: 'blue' });
    expect((await client.read(await page.textContent('#link'), { passphrase: 'blue' })).text).toBe('x');
  });

  test('a question covers no field that has the focus', async () => {
    const page = await visit(server.address, { ...PHONE, javaScriptEnabled });
    await submitForm(page, { secret: 'x', passphrase: 'blue ' });
    await page.waitForSelector('#agreed');
    for (const id of ['secret', 'expires_in', 'passphrase', 'max_views', 'reference']) {
      await page.focus(`#${id}`);
      const [field, question] = await Promise.all([`#${id}`, '#doubt'].map((one) => page.locator(one).boundingBox()));
      expect(field.y + field.height / 2, id).toBeLessThan(question.y);
    }
  });

  test('an answer of only spaces leaves the request open until a yes', async () => {
    const request = await client.request({ end_to_end: javaScriptEnabled });
    const page = await visit(request.fill_url, { javaScriptEnabled });
    if (!javaScriptEnabled) {
      await page.fill('#code', request.fill_url);
      await press(page, 'Continue');
    }
    await page.fill('#secret', ' ');
    await press(page, 'Send');
    await shows(page, '#doubt', /only spaces/);
    expect((await client.status(request)).filled_at).toBe(null);
    await press(page, 'Yes, continue');
    await page.waitForSelector('#sent');
    expect((await client.read(request.url)).text).toBe(' ');
  });

  test("a reader's passphrase with a space at its end uses no attempt until a yes", async () => {
    const made = await server.create({ secret: 'x', passphrase: 'blue ' });
    const page = await revealed(made.url, { javaScriptEnabled });
    await page.fill('#passphrase', ' blue');
    await page.click('#seen');
    await shows(page, '#doubt', /ends with a space/);
    expect((await server.reveal(made, 'wrong')).json.attempts_left).toBe(4);
    await page.fill('#passphrase', 'blue ');
    await page.click('#seen');
    await press(page, 'Yes, continue');
    await shows(page, '#secret', /^x$/);
  });

  test('the warning about the last attempt survives a reload', async () => {
    const made = await server.create({ secret: 'x', passphrase: 'words' });
    for (const guess of ['a', 'b', 'c']) await server.reveal(made, guess);
    const page = await revealed(made.url, { javaScriptEnabled });
    await page.fill('#passphrase', 'd');
    await page.click('#seen');
    await shows(page, '#lead', /^1 attempt left/);
    await page.reload();
    await shows(page, '#lead', /^1 attempt left/);
    await page.fill('#passphrase', 'words');
    await page.click('#seen');
    await shows(page, '#secret', /^x$/);
  });

  test('of several files, saving is the main button, and confirming before that asks', async () => {
    const items = ['a', 'b'].map((name) => blobItem(name, new Blob(['x'])));
    const made = await client.create(bundle('', items));
    const page = await revealed(made.url, { javaScriptEnabled });
    const mainButton = page.locator('main :is(button, .button):not(.quiet):visible');
    expect(await mainButton.textContent()).toMatch(/^Download/);
    await page.getByText('I have it', { exact: true }).locator('visible=true').click();
    await shows(page, '#have-it-early > p:visible', /Is everything saved/);
    await page.getByText('No', { exact: true }).locator('visible=true').click();
    expect([await page.isVisible('#have-it-early-yes'), (await client.status(made)).received]).toEqual([false, 0]);

    expect((await saved(page, () => mainButton.click()))[0]).toBe('readonce.zip');
    if (javaScriptEnabled) expect(await mainButton.textContent()).toBe('I have it');
  });
});

describe.skipIf(!browser)('without JavaScript, a question loses no file', () => {
  const PLAIN = { javaScriptEnabled: false };
  const choose = (page) => page.setInputFiles('#file', file('key.pem', 'x'));

  test('a passphrase with a space at its end asks for the file again, until it is there', async () => {
    const page = await visit(server.address, PLAIN);
    await choose(page);
    await submitForm(page, { passphrase: 'blue ' });
    await shows(page, '.alert', /Choose the file again/);
    await press(page, 'Yes, continue');
    await shows(page, '.alert', /choose a file/);
    await choose(page);
    await press(page, 'Yes, continue');
    expect((await client.read(await page.textContent('#link'), { passphrase: 'blue ' })).filename).toBe('key.pem');
  });

  test.each(['sender', 'giver'])("a %s isn't offered to send a stray space in place of the file", async (who) => {
    const { fill_url } = await client.request({ end_to_end: false });
    const page = await visit(who === 'giver' ? fill_url : server.address, PLAIN);
    if (who === 'giver') {
      await page.fill('#code', fill_url);
      await press(page, 'Continue');
    }
    await page.fill('#secret', ' ');
    await choose(page);
    await page.click('.actions > button');
    await shows(page, '.alert', /not both/);
    expect(await page.isVisible('#agreed')).toBe(false);
  });
});

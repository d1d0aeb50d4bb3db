import { describe, expect, test } from 'vitest';
import { createClient } from '../../../src/client/index.ts';
import {
  browser,
  expand,
  file,
  linkFrom,
  press,
  pressAndConfirm,
  revealed,
  saved,
  saysCopied,
  shows,
  submitForm,
  visit,
} from '../../support/browser.ts';
import { run } from '../../support/process.ts';
import { newDatabase, newFolder, newServer } from '../../support/setup.ts';
import { tool } from '../../support/tools.ts';

const database = await newDatabase();
const server = await newServer(database, {}, { pollMs: 50 });
const client = createClient(server.address);
const CLIPBOARD = { permissions: ['clipboard-read', 'clipboard-write'] };
const clipboard = (page) => page.evaluate('navigator.clipboard.readText()');

function give(page, type, name, content) {
  return page.evaluate(
    ([type, name, content]) => {
      const data = new DataTransfer();
      data.items.add(new File([content], name));
      const init = { bubbles: true, cancelable: true, dataTransfer: data, clipboardData: data };
      document
        .querySelector('#secret')
        .dispatchEvent(type === 'drop' ? new DragEvent(type, init) : new ClipboardEvent(type, init));
    },
    [type, name, content],
  );
}

describe.skipIf(!browser)('the sender', () => {
  test.each([true, false])(
    'the private link shows the state and revokes in another browser (JavaScript: %s)',
    async (javaScriptEnabled) => {
      const sender = await visit(server.address);
      const link = await linkFrom(sender, { secret: 'x', reference: '<i>T-1</i>' });
      expect(sender.url()).toBe(await sender.textContent('#manage'));
      const other = await visit(sender.url(), { javaScriptEnabled });
      if (!javaScriptEnabled) {
        await other.fill('#token', sender.url());
        await press(other, 'Show receipt');
      }
      await shows(other, '#reference', '<i>T-1</i>');
      expect(await other.content()).not.toContain(link.split('#')[1].slice(0, 24));
      await pressAndConfirm(other, 'revoke');
      for (const page of [other, sender]) await shows(page, '#state', /Revoked/);
    },
  );

  test('Recent lists what was sent, live, holds no code or link key, and can be cleared', async () => {
    const sender = await visit(server.address);
    const link = await linkFrom(sender, { secret: 'x', reference: '<i>T-2</i>' });
    const page = await visit(server.address, { beside: sender });
    await shows(page, '#recent li', /<i>T-2<\/i>\s+Waiting/);
    const stored = JSON.stringify(await page.context().storageState({ indexedDB: true }));
    for (const part of link.split('#')[1].split('.')) expect(stored).not.toContain(part);
    await client.read(link);
    await shows(page, '#recent li', /Opened on/);
    await pressAndConfirm(page, 'clear', 'clear-all');
    expect([await page.isVisible('#recent'), await page.evaluate('localStorage.length')]).toEqual([false, 0]);
  });

  test('text goes with files that are chosen, dropped and pasted, and the reader saves each', async () => {
    const sender = await visit(server.address);
    await sender.setInputFiles('#file', [file('a.txt', 'chosen'), file('unwanted', 'x')]);
    await give(sender, 'drop', 'a.txt', 'dropped');
    await give(sender, 'paste', '<img src=x>', 'pasted');
    await sender.click('[data-remove="1"]');
    const reader = await revealed(await linkFrom(sender, { secret: 'a note' }));
    await shows(reader, '#secret', /^a note$/);
    const downloads = [];
    for (const link of await reader.locator('a[download]').all())
      downloads.push(await saved(reader, () => link.click()));
    expect(
      downloads.map(([name, bytes]) => [name, bytes.toString('latin1', 0, name.endsWith('.zip') ? 2 : 9)]),
    ).toEqual([
      ['readonce.zip', 'PK'],
      ['message.txt', 'a note'],
      ['a.txt', 'chosen'],
      ['a (2).txt', 'dropped'],
      ['_img src=x_', 'pasted'],
    ]);
  });

  test('too much in all, with the archive around it, is refused before anything is sent', async () => {
    const small = await newServer(database, { MAX_SECRET_BYTES: '1000' });
    const page = await visit(small.address);
    await page.setInputFiles('#file', file('a', 'x'.repeat(600)));
    for (const size of [401, 399]) {
      await submitForm(page, { secret: 'x'.repeat(size) });
      await shows(page, '[role=alert]', /too large/);
    }
    expect(small.lines.filter(({ method }) => method === 'POST')).toEqual([]);
  });

  test('the form shows a passphrase that is required, and offers no reader that the server cannot serve', async () => {
    const { address } = await newServer(database, { REQUIRE_PASSPHRASE: 'true' });
    const page = await visit(address);
    await shows(page, '[for=passphrase]:visible', /required/);
    expect(await page.locator('#reader_email').count()).toBe(0);
    await submitForm(page, { secret: 'x' });
    expect(await page.locator('#passphrase:focus:invalid').count()).toBe(1);
    expect(await linkFrom(page, { passphrase: 'words' })).toContain(`${address}/s/`);
  });

  test('the generator gives each of its characters as often as any other, and keeps what was typed', async () => {
    const page = await visit(server.address);
    await page.fill('#secret', 'user');
    // Each byte value three times, in place of chance.
    const passwords = await page.evaluate(() => {
      let next = 0;
      crypto.getRandomValues = (bytes) => bytes.map(() => next++);
      return Array.from({ length: 32 }, () => {
        document.querySelector('#generate').click();
        return document.querySelector('#password').textContent;
      });
    });
    expect(await page.inputValue('#secret')).toBe(`user\n${passwords.at(-1)}`);
    const characters = [...passwords.join('')];
    const counts = [...new Set(characters)].map((one) => characters.filter((other) => other === one).length);
    expect([passwords[0].length, counts.length, new Set(counts)]).toEqual([24, 64, new Set([12])]);
  });

  test('the passphrase can be seen, and the instructions give the link and its expiry but not the passphrase', async () => {
    const page = await visit(server.address, CLIPBOARD);
    await expand(page);
    await press(page, 'Show');
    expect(await page.getAttribute('#passphrase', 'type')).toBe('text');
    const link = await linkFrom(page, { secret: 'x', passphrase: 'hunter2' });
    await saysCopied(page, '[data-copy=instructions]', () => press(page, 'Copy with instructions'));
    expect((await clipboard(page)).split('\n\n')).toEqual([
      expect.stringContaining(await page.textContent('#terms time')),
      link,
      expect.stringMatching(/^(?!.*hunter2).*passphrase/),
    ]);
  });

  test.skipIf(!tool('zbarimg'))('the QR code scans as the link, in the dark too', async () => {
    const page = await visit(server.address, { colorScheme: 'dark' });
    const path = `${newFolder()}/qr.png`;
    const link = await linkFrom(page, { secret: 'x' });
    await press(page, 'QR code');
    await page.locator('#qr').screenshot({ path });
    // Other symbologies are disabled, because part of a random QR code sometimes scans as a barcode too.
    const scan = await run(tool('zbarimg'), ['--raw', '-q', '--nodbus', '-Sdisable', '-Sqrcode.enable', path]);
    expect(scan.stdout.trim()).toBe(link);
  });
});

describe.skipIf(!browser)('the reader', () => {
  test('can copy without showing, past a passphrase, and then show and hide', async () => {
    const page = await visit((await server.create({ secret: 'unseen', passphrase: 'words' })).url, CLIPBOARD);
    await press(page, 'Copy without showing');
    await page.fill('#passphrase', 'words');
    await saysCopied(page, '[data-copy]', () => page.keyboard.press('Enter'));
    await shows(page, '#fate', /^This link won't open again/);
    const seen = [await page.isVisible('#secret')];
    for (const name of ['Show', 'Hide']) seen.push(await press(page, name).then(() => page.isVisible('#secret')));
    expect([await clipboard(page), seen]).toEqual(['unseen', [false, true, false]]);
  });

  test('is told that a file was not copied', async () => {
    const page = await visit((await client.create({ secret: 'x', filename: 'a.txt' })).url);
    await saved(page, () => press(page, 'Copy without showing'));
    await shows(page, '#was-file:visible', /It is a file, so nothing was copied/);
  });

  test('is told if the browser refused to copy', async () => {
    const page = await visit((await server.create()).url);
    await page.evaluate(
      'navigator.clipboard.writeText = () => Promise.reject(); document.execCommand = () => false; 0',
    );
    await press(page, 'Copy without showing');
    await shows(page, '#uncopied[role=alert]', /Not copied yet/);
  });

  test('is offered to answer with a secret only where anyone may create', async () => {
    const offers = [];
    for (const { address } of [server, await newServer(database, { API_KEYS: 'key' })]) {
      const page = await revealed((await server.create()).url.replace(server.address, address));
      await page.waitForSelector('#secret');
      await expand(page);
      offers.push(await page.getByRole('link', { name: 'Answer with a secret' }).count());
    }
    expect(offers).toEqual([1, 0]);
  });

  test("gets an archive that can't be unpacked as one download", async () => {
    const page = await visit((await client.create({ secret: 'no archive', filename: 'readonce.zip' })).url);
    expect(await saved(page, () => page.click('#seen'))).toEqual(['readonce.zip', Buffer.from('no archive')]);
  });
});

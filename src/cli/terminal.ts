// What a terminal shows and asks. Text from a server or a sender passes through `printable` first.
import { openSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import { Failure } from './exit.js';

const ESC = '\x1b';
/** A bracketed paste, the sequence of an arrow or function key, a line break or one character. */
const KEY = new RegExp(`${ESC}\\[200~(.*?)(?:${ESC}\\[201~|$)|${ESC}[[O][0-9;]*.|\r\n|.`, 'gsu');

/** Spells out whatever could move the cursor, reorder text or give the terminal a command. */
export function printable(text: string): string {
  const spell = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/(?![\n\t]|\r\n)[\p{Cc}\p{Bidi_Control}]/gu, spell);
}

export function tell(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** The keyboard, even while standard input is a pipe. There is none if nobody would see the question. */
function openKeyboard(): ReadStream | undefined {
  try {
    if (process.stdin.isTTY) return process.stdin;
    return process.stderr.isTTY ? new ReadStream(openSync('/dev/tty', 'r')) : undefined;
  } catch {
    return undefined;
  }
}

export function canAsk(): boolean {
  return Boolean(process.stdin.isTTY || process.stderr.isTTY);
}

/** Applies the editing keys, and returns the line once Enter has ended it. Pasted text is kept whole. */
function edit(keys: string): string | undefined {
  let line: string[] = [];
  for (const { 0: key, 1: pasted, index } of keys.matchAll(KEY)) {
    if (pasted !== undefined) line = line.concat([...pasted.replace(/\r\n?/g, '\n')]);
    else if (/^[\r\n]/.test(key) && index + key.length < keys.length) line.push('\n');
    else if (/^[\r\n]/.test(key) || key === '\x04') return line.join('');
    else if (key === '\x7f' || key === '\b') line.pop();
    else if (key === '\x15') line = [];
    else if (!key.startsWith(ESC)) line.push(key);
  }
  return undefined;
}

export async function askHidden(question: string): Promise<string> {
  const keyboard = openKeyboard();
  if (!keyboard) throw new Failure('usage', `There is no terminal to ask for the ${question.toLowerCase()} on.`);
  // With bracketed paste, a pasted line break doesn't end the answer and leave the rest of a key to the shell.
  const bracket = (mode: 'h' | 'l'): string => (process.stderr.isTTY ? `\x1b[?2004${mode}` : '');
  keyboard.setRawMode(true).setEncoding('utf8');
  process.stderr.write(`${bracket('h')}${question}: `);
  let keys = '';
  let settle: NodeJS.Timeout | undefined;
  const answer = await new Promise<string | undefined>((resolve) => {
    keyboard.on('end', () => resolve(undefined)).resume();
    keyboard.on('data', (chunk: string) => {
      keys += chunk;
      if (chunk.includes('\x03')) resolve(undefined);
      // Where a terminal doesn't bracket, a line break with more right behind it is still part of a paste.
      clearTimeout(settle);
      settle = setTimeout(() => {
        const line = edit(keys);
        if (line !== undefined) resolve(line);
      }, 30);
    });
  });
  keyboard.setRawMode(false).pause().removeAllListeners('data');
  if (keyboard !== process.stdin) keyboard.destroy();
  process.stderr.write(`${bracket('l')}\n`);
  if (answer === undefined) process.exit(130);
  if (answer.includes('\ufffd')) throw new Failure('usage', "What was typed isn't UTF-8. Set the terminal to UTF-8.");
  return answer;
}

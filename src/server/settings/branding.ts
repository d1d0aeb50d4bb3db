import { readFileSync, statSync } from 'node:fs';
import { legacyHookDecode } from '@exodus/bytes/encoding.js';
import type { Colour } from '../../pages/accent.js';
import type { Branding } from '../../pages/site.js';
import { setting } from './kinds.js';

const MAX_LOGO_BYTES = 512 * 1024;
/** The magic bytes of each image format, in hex. */
const IMAGES = { png: /^89504e470d0a1a0a/, jpeg: /^ffd8ff/, gif: /^47494638/, webp: /^52494646.{8}57454250/ };
/** A browser doesn't render an SVG file that lacks the namespace. */
const SVG = /^\s*<(?:[?!].*?)?svg\s[^>]*xmlns\s*=\s*["']http:\/\/www\.w3\.org\/2000\/svg["']/s;

function readLogo(path: string): Branding['logo'] {
  try {
    const file = statSync(path);
    if (!file.isFile() || file.size > MAX_LOGO_BYTES) return undefined;
    const bytes = readFileSync(path);
    const [extension] = Object.entries(IMAGES).find(([, start]) => start.test(bytes.toString('hex', 0, 12))) ?? [];
    if (extension) return { extension, bytes };
    // The text only tells the format, and the bytes are served unchanged, so this decoding needn't be strict.
    return SVG.test(legacyHookDecode(bytes)) ? { extension: 'svg', bytes } : undefined;
  } catch {
    return undefined;
  }
}

function parseColour(text: string): Colour | undefined {
  const digits = /^#?([0-9a-f]{3}|[0-9a-f]{6})$/i.exec(text)?.[1];
  if (!digits) return undefined;
  const sixDigits = digits.length === 3 ? digits.replace(/./g, '$&$&') : digits;
  return [...Buffer.from(sixDigits, 'hex')] as Colour;
}

function parseContact(text: string): string | undefined {
  return /^(https?:\/\/[^\s@]+(\/\S*)?|mailto:\S+@\S+)$/i.test(text) && URL.canParse(text)
    ? new URL(text).href
    : undefined;
}

export const branding = {
  SITE_NAME: setting('at most 60 characters on one line', (text) => /^\P{Cc}{1,60}$/u.exec(text)?.[0]).default(
    'Readonce',
  ),
  LOGO_FILE: setting('a readable PNG, JPEG, GIF, WebP or SVG file of at most 512 KiB', readLogo).optional(),
  ACCENT_COLOR: setting('a colour in hex, such as #0b6b5d', parseColour).optional(),
  CONTACT_URL: setting('a URL that starts with https:// or mailto:', parseContact).optional(),
};

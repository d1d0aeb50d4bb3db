// Derives colours from ACCENT_COLOR that keep text readable, using WCAG's contrast ratio.
import { createRequire } from 'node:module';
import type { Colord } from 'colord';
import type a11y from 'colord/plugins/a11y';
import type mix from 'colord/plugins/mix';

export type Colour = [number, number, number];

const BLACK = '#000000';
const WHITE = '#ffffff';
/** For each colour scheme, the background in style.css against which text has the least contrast. */
const LIGHT_BACKGROUND = '#f3f5f7';
const DARK_BACKGROUND = '#181f26';
/** WCAG requires a ratio of 4.5 for normal text. */
const MIN_CONTRAST = 4.6;

export const hex = (colour: Colour): string => `#${Buffer.from(colour).toString('hex')}`;

/** The library is loaded here, so that a node without ACCENT_COLOR doesn't load it. */
function toColord(colour: Colour): Colord {
  const require = createRequire(import.meta.url);
  const { colord, extend }: typeof import('colord') = require('colord');
  const plugins: [typeof a11y, typeof mix] = [require('colord/plugins/a11y'), require('colord/plugins/mix')];
  extend(plugins);
  return colord(hex(colour));
}

/** Darkens or lightens the accent colour until it has enough contrast with the background. */
function readable(accent: Colord, background: string, towards: string): string {
  for (let share = 0; ; share += 0.02) {
    const mixed = accent.mix(towards, share, 'rgb');
    if (mixed.contrast(background) >= MIN_CONTRAST) return mixed.toHex();
  }
}

export function accentStyle(colour: Colour): string {
  const accent = toColord(colour);
  const on = accent.contrast(WHITE) >= accent.contrast(BLACK) ? WHITE : BLACK;
  const light = `:root{--fill:${hex(colour)};--on-fill:${on};--accent:${readable(accent, LIGHT_BACKGROUND, BLACK)}}`;
  return `${light}@media (prefers-color-scheme:dark){:root{--accent:${readable(accent, DARK_BACKGROUND, WHITE)}}}`;
}

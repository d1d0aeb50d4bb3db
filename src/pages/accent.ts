// Derives colours from ACCENT_COLOR that keep text readable, using WCAG's contrast ratio.

export type Colour = [number, number, number];

const BLACK: Colour = [0, 0, 0];
const WHITE: Colour = [255, 255, 255];
/** For each colour scheme, the background in style.css against which text has the least contrast. */
const LIGHT_BACKGROUND: Colour = [0xf3, 0xf5, 0xf7];
const DARK_BACKGROUND: Colour = [0x18, 0x1f, 0x26];
/** WCAG requires a ratio of 4.5 for normal text. */
const MIN_CONTRAST = 4.6;

export const hex = (colour: Colour): string => `#${Buffer.from(colour).toString('hex')}`;

/** Converts an sRGB channel to linear light, from 0 to 1. */
function linear(channel: number): number {
  const share = channel / 255;
  return share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4;
}

function luminance(colour: Colour): number {
  const [red = 0, green = 0, blue = 0] = colour.map(linear);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(one: Colour, other: Colour): number {
  const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

/** Darkens or lightens the accent colour until it has enough contrast with the background. */
function readable(accent: Colour, background: Colour, towards: number): string {
  for (let share = 0; ; share += 0.02) {
    const colour = accent.map((value) => Math.round(value + (towards - value) * share)) as Colour;
    if (contrast(colour, background) >= MIN_CONTRAST) return hex(colour);
  }
}

export function accentStyle(accent: Colour): string {
  const on = contrast(accent, WHITE) >= contrast(accent, BLACK) ? WHITE : BLACK;
  const light = `:root{--fill:${hex(accent)};--on-fill:${hex(on)};--accent:${readable(accent, LIGHT_BACKGROUND, 0)}}`;
  return `${light}@media (prefers-color-scheme:dark){:root{--accent:${readable(accent, DARK_BACKGROUND, 255)}}}`;
}

import { html } from 'hono/html';
import { encode } from 'uqr';
import type { Html } from '../../views/view.js';

/** The code is black on white in both colour schemes, and has the quiet zone that scanners need. */
export function qrCode(text: string, name: string): Html {
  const { data, size } = encode(text, { border: 4, ecc: 'M' });
  const squares = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return html`<svg role="img" aria-label="${name}" viewBox="0 0 ${size} ${size}" shape-rendering="crispEdges">
<rect width="${size}" height="${size}" fill="#fff"/><path fill="#000" d="${squares}"/></svg>`;
}

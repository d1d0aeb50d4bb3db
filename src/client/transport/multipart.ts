// Encodes a multipart body, which avoids the third that base64 would add. FormData isn't used, because it changes line
// breaks in a passphrase.
import { encode, exactText } from '../../protocol/text.js';
import { concat } from '../streams/chunks.js';
import { randomKey, toJson } from './calls.js';

export interface SecretPart {
  bytes: Uint8Array;
  /** Absent for text. */
  filename: string | undefined;
}

export function multipart(fields: object, secret: SecretPart): { type: string; body: Uint8Array<ArrayBuffer> } {
  const boundary = randomKey();
  const head = (name: string, more = ''): string =>
    `--${boundary}\r\nContent-Disposition: form-data; name="${encodeURIComponent(name)}"${more}\r\n\r\n`;

  // Convert through JSON, so that dates and absent values are treated as in a JSON body.
  const others = Object.entries(JSON.parse(toJson(fields)))
    .filter(([, value]) => value !== null)
    .map(([name, value]) => `${head(name)}${exactText(name, String(value))}\r\n`);
  const filename = secret.filename === undefined ? '' : `; filename*=UTF-8''${encodeURIComponent(secret.filename)}`;
  const before = encode(others.join('') + head('secret', filename));
  const after = encode(`\r\n--${boundary}--\r\n`);
  return { type: `multipart/form-data; boundary=${boundary}`, body: concat([before, secret.bytes, after]) };
}

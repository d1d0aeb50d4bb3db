// A file's name in Content-Disposition (RFC 6266).
import { DEFAULT_FILENAME, safeFilename } from './filename.js';

/** Gives an ASCII name that every client can read, and also the exact name if that differs. */
export function attachment(filename: string): string {
  const plain = filename.replace(/[^ -~]|["\\%]/gu, '_');
  const encoded = encodeURIComponent(filename).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
  return `attachment; filename="${plain}"${plain === filename ? '' : `; filename*=UTF-8''${encoded}`}`;
}

/** Reads the file name from that header, and makes it safe. */
export function filenameIn(disposition: string): string {
  const plain = /filename="([^"]*)"/.exec(disposition);
  const encoded = /filename\*=UTF-8''([^;\s]+)/i.exec(disposition.replace(plain?.[0] ?? '', ''))?.[1];
  try {
    if (encoded) return safeFilename(decodeURIComponent(encoded));
  } catch {}
  return safeFilename(plain?.[1] ?? DEFAULT_FILENAME);
}

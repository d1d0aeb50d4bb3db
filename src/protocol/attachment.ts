// A file's name in Content-Disposition (RFC 6266).
import contentDisposition from 'content-disposition';
import { DEFAULT_FILENAME, safeFilename } from './filename.js';

/** Gives an ASCII name that every client can read, and also the exact name if that differs. */
export function attachment(filename: string): string {
  return contentDisposition(filename, { fallback: filename.replace(/[^ -~]|["\\%]/gu, '_') });
}

/** Reads the file name from that header, and makes it safe. */
export function filenameIn(disposition: string): string {
  try {
    return safeFilename(contentDisposition.parse(disposition).parameters.filename ?? DEFAULT_FILENAME);
  } catch {
    // The view has been spent, so a header that a proxy has damaged costs only the name.
    return DEFAULT_FILENAME;
  }
}

export interface Link {
  /** The server's base URL, without a trailing slash. */
  url: string;
  id: string;
  /** Absent if the link has lost it. */
  code: string | undefined;
}

const LINK = /(https?:\/\/[^\s<>|]+?)\/(?:s|secrets)\/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(\S*)/i;
/** It ends with the code, so whatever follows a dot in the fragment is never sent. */
const CODE = /(?:#|%23|[?&;]code=)(?:[^A-Za-z0-9%]|%[0-9a-f]{2}){0,16}([A-Za-z0-9]{24})(?![A-Za-z0-9])/i;

/** Finds the link in what was pasted, in the form for people or the API's, amid the punctuation that chat adds. */
export function parseLink(text: string): Link | undefined {
  const [, url, id, rest = ''] = LINK.exec(text.slice(0, 4096)) ?? [];
  return url && id ? { url, id: id.toLowerCase(), code: CODE.exec(rest)?.[1] } : undefined;
}

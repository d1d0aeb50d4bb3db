const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/**
 * Returns the text of each element with this name. S3's and STS's responses are simple enough to need no XML parser.
 */
export function elements(xml: Buffer | string, name: string): string[] {
  const found = xml.toString().matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'));
  return [...found].map(([, text = '']) => text.replace(/&(\w+);/g, (entity, known) => ENTITIES[known] ?? entity));
}

/** Gives only the status and the error code, because the rest of an error may have an object key or an access key id. */
export function describeError(status: number, xml: Buffer | string): string {
  const code = /^\w{1,60}$/.exec(elements(xml, 'Code')[0] ?? '')?.[0];
  return code ? `${status} (${code})` : `${status}`;
}

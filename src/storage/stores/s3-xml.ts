const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of each element of this name. The answers of S3 and STS are too plain to need a parser. */
export function elements(xml: Buffer | string, name: string): string[] {
  const found = xml.toString().matchAll(new RegExp(`<${name}>([^<]*)</${name}>`, 'g'));
  return [...found].map(([, text = '']) => text.replace(/&(\w+);/g, (entity, known) => ENTITIES[known] ?? entity));
}

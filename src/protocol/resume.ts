// A link that continues a read in another browser, or in the command.

/** What lets another browser repeat a read: the reader's key, and when the read was first sent. */
export interface Resume {
  key: string;
  since: number;
  /** The read is known to have spent a view, so this link must not spend another once that read has ended. */
  spent?: boolean | undefined;
}

/** It goes into the fragment, which a browser never sends. */
export function withResume(link: string, { key, since, spent }: Resume): string {
  return `${link}&resume=${key}_${since}${spent ? '_spent' : ''}`;
}

export function parseResume(link = ''): Resume | undefined {
  const [, key, since, spent] = /&resume=([0-9a-f-]{32,36})_(\d{13})(_spent)?/.exec(link) ?? [];
  return key ? { key, since: Math.min(Number(since), Date.now()), spent: Boolean(spent) } : undefined;
}

interface Counts {
  views: number;
  received?: number;
  filled_at?: unknown;
}

/** Returns a number that grows with each fill, view and confirmation. */
export function progress({ views, received = 0, filled_at }: Counts): number {
  return views + received + (filled_at ? 1 : 0);
}

type Watched = Counts & { state: string; expires_at: Date | string };

/** Whether a watcher who was last told the pending status `known` should be told `incoming`. */
export function isNews(incoming: Watched, known: Watched | undefined): boolean {
  if (!known || incoming.state !== 'pending') return true;
  const advance = progress(incoming) - progress(known);
  return advance > 0 || (advance === 0 && incoming.expires_at.valueOf() !== known.expires_at.valueOf());
}

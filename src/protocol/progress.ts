interface Counts {
  views: number;
  received?: number;
  filled_at?: unknown;
}

/** Returns a number that grows with each change that leaves a secret pending: a fill, a view or a confirmation. */
export function progress({ views, received = 0, filled_at }: Counts): number {
  return views + received + (filled_at ? 1 : 0);
}

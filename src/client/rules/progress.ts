/** Grows with each change that leaves a secret pending: a fill or a view. */
export function progress({ views, filled_at }: { views: number; filled_at?: unknown }): number {
  return views + (filled_at ? 1 : 0);
}

const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

/** "900 bytes", "1.5 MiB". */
export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length);
  if (power === 0) return `${Math.round(bytes)} bytes`;
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power - 1]}`;
}

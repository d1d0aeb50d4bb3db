import { readFileSync, realpathSync } from 'node:fs';

const IN_MEMORY = ['tmpfs', 'ramfs'];

/** A line of /proc/self/mountinfo, as proc(5) gives it. */
const MOUNT = /^(?:\S+ ){4}(?<point>\S+) .* - (?<type>\S+) /gm;

/** The kernel writes a space as `\040`. */
const unescaped = (path: string): string =>
  path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));

/** In a Linux container: whether an existing folder is on a mount that outlives the container. */
export function isOnVolume(dataDir: string, mountInfo = readFileSync('/proc/self/mountinfo', 'utf8')): boolean {
  const path = `${realpathSync(dataDir)}/`;
  const around = [...mountInfo.matchAll(MOUNT)]
    .map(({ groups }) => ({ point: unescaped(groups?.point ?? ''), type: groups?.type ?? '' }))
    .filter(({ point }) => point !== '/' && path.startsWith(`${point}/`));
  // If two mounts have the same mount point, the later hides the earlier.
  const innermost = around.sort((one, other) => one.point.length - other.point.length).at(-1);
  return innermost !== undefined && !IN_MEMORY.includes(innermost.type);
}

import { readFileSync, realpathSync } from 'node:fs';

const IN_MEMORY = ['tmpfs', 'ramfs'];

/** Matches a line of /proc/self/mountinfo, whose format is in proc(5). */
const MOUNT = /^(?:\S+ ){4}(?<point>\S+) .* - (?<type>\S+) /gm;

/** The kernel writes a space as `\040`. */
const unescaped = (path: string): string =>
  path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));

/** Returns whether an existing folder in a Linux container is on a mount that outlives the container. */
export function isOnVolume(dataDir: string, mountInfo = readFileSync('/proc/self/mountinfo', 'utf8')): boolean {
  const path = `${realpathSync(dataDir)}/`;
  const enclosing = [...mountInfo.matchAll(MOUNT)]
    .map(({ groups }) => ({ point: unescaped(groups?.point ?? ''), type: groups?.type ?? '' }))
    .filter(({ point }) => point !== '/' && path.startsWith(`${point}/`));
  // If two mounts have the same mount point, the later hides the earlier.
  const innermost = enclosing.sort((one, other) => one.point.length - other.point.length).at(-1);
  return innermost !== undefined && !IN_MEMORY.includes(innermost.type);
}

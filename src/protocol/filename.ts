/** The name under which a text secret is saved. */
export const TEXT_FILENAME = 'secret.txt';
/** The name of binary content that came without one. */
export const DEFAULT_FILENAME = 'secret.bin';

const MAX_NAME_BYTES = 255;

/**
 * Control characters, lone surrogates, line breaks, bidirectional controls, and the characters that Windows forbids.
 */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}<>:"|?*]/gu;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

/** Shortens `text` so that the name is short enough once `ending` follows it. */
function cut(text: string, ending: string): string {
  // A UTF-16 code unit takes at most three bytes.
  if (3 * (text.length + ending.length) <= MAX_NAME_BYTES) return text;
  const encoder = new TextEncoder();
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(MAX_NAME_BYTES - encoder.encode(ending).length)).read);
}

/** A base name that is safe to show and to save under, with its letters and its extension kept. */
export function safeFilename(given: string, suffix = ''): string {
  const base = given.split(/[/\\]/).findLast((segment) => segment.trim() !== '') ?? '';
  const name = base.trim().replace(UNSAFE, '_').replace(WINDOWS_DEVICE, '_$&');
  const extension = /\.[^.]{1,16}$/.exec(name)?.[0] ?? '';
  const stem = cut(name.slice(0, name.length - extension.length), suffix + extension);
  if (/^\.*$/.test(stem + extension)) return `secret${suffix}`;
  return stem ? stem + suffix + extension : extension + suffix;
}

/** Gives safe names, no two of which are the same to a file system that ignores case, or final dots as Windows does. */
export function distinctNames(): (given: string) => string {
  const taken = new Set<string>();
  return (given) => {
    for (let count = 1; ; count++) {
      const name = safeFilename(given, count > 1 ? ` (${count})` : '');
      const folded = name
        .normalize('NFC')
        .toLowerCase()
        .replace(/[. ]+$/, '');
      if (taken.has(folded)) continue;
      taken.add(folded);
      return name;
    }
  };
}

/**
 * The same for paths with `/` between their parts. No resulting path leaves its folder, or uses another item's file as
 * a folder.
 */
export function distinctPaths(): (given: string, isFolder: boolean) => string {
  interface Folder {
    path: string;
    distinct: (given: string) => string;
    folders: Map<string, Folder>;
  }
  const newFolder = (path: string): Folder => ({ path, distinct: distinctNames(), folders: new Map() });
  const root = newFolder('');

  function enter(parent: Folder, name: string): Folder {
    const folder = parent.folders.get(name) ?? newFolder(`${parent.path}${parent.distinct(name)}/`);
    parent.folders.set(name, folder);
    return folder;
  }

  return (given, isFolder) => {
    const parts = given.split('/').filter((part) => part !== '' && part !== '.');
    const name = parts.pop() ?? '';
    const parent = parts.reduce(enter, root);
    return isFolder ? enter(parent, name).path : parent.path + parent.distinct(name);
  };
}

// Loads a script on demand. It adds a script element, because `import()` can't check an integrity hash.

export type Library = 'age' | 'age-reader';

export interface LibraryFile {
  src: string;
  integrity: string;
}

/** If the script fails to load, its element is removed, so that the next attempt adds a new one. */
export function addLibrary(name: Library, file: LibraryFile): HTMLScriptElement {
  const script = Object.assign(document.createElement('script'), file, { id: name, fetchPriority: 'high' });
  script.addEventListener('error', () => script.remove());
  return document.head.appendChild(script);
}

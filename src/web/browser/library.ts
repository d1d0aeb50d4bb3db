// A script that a page adds when it needs it. `import()` would take no integrity attribute.

export type Library = 'age' | 'age-reader';

export interface LibraryFile {
  src: string;
  integrity: string;
}

/** The element leaves again if it fails to load, so that a later try adds a new one. */
export function addLibrary(name: Library, file: LibraryFile): HTMLScriptElement {
  const script = Object.assign(document.createElement('script'), file, { id: name, fetchPriority: 'high' });
  script.addEventListener('error', () => script.remove());
  return document.head.appendChild(script);
}

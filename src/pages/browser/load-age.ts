// The pages' build uses this module in place of client/sealing/load-age.ts.
import type { Age } from '../../client/sealing/age.js';
import type { AgeReader } from '../../client/sealing/age-reader.js';
import { config, find, type Library } from './page.js';

/** A library's script exports itself as a property of its own script element. See entries/age.ts. */
type LibraryScript<T> = HTMLScriptElement & { library?: T };

/** This adds a script element, because `import()` can't check an integrity hash. */
function addScript(name: Library): HTMLScriptElement {
  const script = Object.assign(document.createElement('script'), config.libraries[name], {
    id: name,
    fetchPriority: 'high',
  });
  return document.head.appendChild(script);
}

async function load<T>(name: Library): Promise<T> {
  const script: LibraryScript<T> = find(`script#${name}`) ?? addScript(name);
  if (!script.library) {
    await new Promise((resolve) => {
      script.addEventListener('load', resolve);
      script.addEventListener('error', resolve);
    });
  }
  if (script.library) return script.library;
  // The next attempt then adds a new element.
  script.remove();
  throw new Error('not loaded');
}

export const loadAge = (): Promise<Age> => load('age');
export const loadAgeReader = (): Promise<AgeReader> => load('age-reader');

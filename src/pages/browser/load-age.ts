// The pages' build uses this module in place of client/sealing/load-age.ts.
import type { Age } from '../../client/sealing/age.js';
import type { AgeReader } from '../../client/sealing/age-reader.js';
import { addLibrary, type Library } from './library.js';
import { config, find } from './page.js';

/** A library's script exports itself as a property of its own script element. See entries/age.ts. */
type LibraryScript<T> = HTMLScriptElement & { library?: T };

async function load<T>(name: Library): Promise<T> {
  const script: LibraryScript<T> = find(`script#${name}`) ?? addLibrary(name, config.libraries[name]);
  if (!script.library) {
    await new Promise((resolve) => {
      script.addEventListener('load', resolve);
      script.addEventListener('error', resolve);
    });
  }
  if (script.library) return script.library;
  script.remove();
  throw new Error('not loaded');
}

export const loadAge = (): Promise<Age> => load('age');
export const loadAgeReader = (): Promise<AgeReader> => load('age-reader');

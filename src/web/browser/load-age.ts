// Takes the place of client/sealing/load-age.ts.
import type { Age } from '../../client/sealing/age.js';
import type { AgeReader } from '../../client/sealing/age-reader.js';
import { facts, find, type Library } from './page.js';

/** A library's script hands itself over on its own element: see entries/age.ts. */
type LibraryScript<T> = HTMLScriptElement & { library?: T };

function addScript(name: Library): HTMLScriptElement {
  const script = Object.assign(document.createElement('script'), facts.libraries[name], { id: name });
  document.head.append(script);
  return script;
}

/** Gives nothing if it failed. */
function settled<T>(script: LibraryScript<T>): Promise<T | undefined> | T {
  if (script.library) return script.library;
  return new Promise((resolve) => {
    const settle = (): void => resolve(script.library);
    script.addEventListener('load', settle);
    script.addEventListener('error', settle);
    // One of the page's own may have failed before anyone listened. The page's load waits for it.
    if (!script.hasAttribute('async')) return;
    if (document.readyState === 'complete') settle();
    else addEventListener('load', settle);
  });
}

/** After a failure, the next call tries again. */
async function load<T>(name: Library): Promise<T> {
  const script = find<LibraryScript<T>>(`script#${name}`) ?? addScript(name);
  const library = await settled<T>(script);
  if (library) return library;
  script.remove();
  throw new Error('not loaded');
}

export const loadAge = (): Promise<Age> => load('age');
export const loadAgeReader = (): Promise<AgeReader> => load('age-reader');

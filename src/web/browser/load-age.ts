import type { Age } from '../../client/sealing/age.js';
import { facts } from './page.js';

let loading: Promise<Age> | undefined;

/** Takes the place of client/load-age.ts. After a failure, the next call tries again. */
export function loadAge(): Promise<Age> {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement('script'), facts.age);
    // The script hands itself over on its own element: see entries/age.ts.
    script.onload = () => resolve(Reflect.get(script, 'age'));
    script.onerror = () => {
      loading = undefined;
      reject(new Error('not loaded'));
    };
    document.head.append(script);
  });
  return loading;
}

import type { Age } from './age.js';

/** In the pages' bundle, web/browser/load-age.ts takes this file's place. */
export async function loadAge(): Promise<Age> {
  return (await import('./age.js')).age;
}

// In the pages' bundle, pages/browser/load-age.ts takes this file's place.
import type { Age } from './age.js';
import type { AgeReader } from './age-reader.js';

export async function loadAge(): Promise<Age> {
  return (await import('./age.js')).age;
}

export async function loadAgeReader(): Promise<AgeReader> {
  return (await import('./age-reader.js')).ageReader;
}

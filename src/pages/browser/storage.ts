// A browser may deny access to storage, so these functions never throw.
type Place = 'sessionStorage' | 'localStorage';

export function recall<T>(place: Place, name: string): T | undefined {
  try {
    return JSON.parse(window[place].getItem(name) ?? '');
  } catch {
    return undefined;
  }
}

/** Stores the value, or deletes the entry if there is none. Returns whether that worked. */
export function keep(place: Place, name: string, value?: object): boolean {
  try {
    if (value) window[place].setItem(name, JSON.stringify(value));
    else window[place].removeItem(name);
    return true;
  } catch {
    return false;
  }
}

export function namesIn(place: Place): string[] {
  try {
    return Object.keys(window[place]);
  } catch {
    return [];
  }
}

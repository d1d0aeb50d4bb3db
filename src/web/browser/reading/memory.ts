// What a tab remembers of one link, across a reload or a sign-in. Never the secret, a passphrase or a PIN.
import type { Fragment } from '../../../client/rules/link.js';
import type { Way } from '../../../client/types.js';
import { facts, find } from '../page.js';
import { keep, recall } from '../storage.js';

export interface Remembered {
  code?: string | undefined;
  linkKey?: string | undefined;
  /** The reader's key. */
  key?: string | undefined;
  /** When a read was sent that may have spent a view. */
  since?: number | undefined;
  /** When the retry window closes, once the secret has arrived. */
  until?: number | undefined;
  /** While a PIN is awaited. */
  pinSent?: { to: string; ways: Way[] } | undefined;
}

export interface Memory {
  get(): Remembered;
  update(changes: Remembered): void;
  clear(): void;
  /** Takes a link's fragment. Returns whether it will survive a reload. */
  adopt(fragment: Partial<Fragment>): boolean;
  /** Forgets the link at this time, after which it would spend another view. */
  expireAt(until: number): void;
}

export function memoryFor(id: string): Memory {
  const name = `${facts.base}/s/${id}`;
  let remembered = recall<Remembered>('sessionStorage', name) ?? {};

  function set(next: Remembered): boolean {
    remembered = next;
    return keep('sessionStorage', name, next);
  }

  function forgetWhenDue(): void {
    const { until } = remembered;
    if (!until) return;
    if (until <= Date.now()) {
      set({ until });
      return;
    }
    setTimeout(() => {
      forgetWhenDue();
      // A form that offers to show the secret again could no longer do so.
      if (!remembered.code && find('#reveal:not([aria-busy])')) location.reload();
    }, until - Date.now());
  }

  forgetWhenDue();
  return {
    get: () => remembered,
    update: (changes) => void set({ ...remembered, ...changes }),
    clear: () => void set({}),
    adopt({ code, key: linkKey }) {
      if (!code) return set(remembered);
      return set(code === remembered.code ? { ...remembered, linkKey } : { code, linkKey });
    },
    expireAt(until) {
      set({ ...remembered, until });
      forgetWhenDue();
    },
  };
}

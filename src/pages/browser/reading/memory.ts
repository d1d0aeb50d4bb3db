// What a tab remembers about one link across a reload or a sign-in. It never stores the secret, a passphrase or a PIN.

import type { Fragment } from '../../../protocol/link.js';
import { type Resume, withResume } from '../../../protocol/resume.js';
import type { Way } from '../../../protocol/types.js';
import { atTime } from '../flow.js';
import { config, connection } from '../page.js';
import { keep, recall } from '../storage.js';
import { currentStamp, type StoredLink } from './forgetting.js';

export interface Remembered extends StoredLink {
  /** The reader's key. */
  key?: string | undefined;
  /** Whether that key came in a link, from another browser. */
  resumed?: boolean | undefined;
  /** Whether that key is known to have spent a view. */
  spent?: boolean | undefined;
  /** This is set while the page waits for the reader to enter a PIN. */
  pinSent?: { to: string; ways: Way[] } | undefined;
  /** This is set once a passphrase has been wrong. */
  attemptsLeft?: number | undefined;
  /** When the server has said that the window of the unconfirmed read closes. */
  closes?: number | undefined;
}

export interface Memory {
  get(): Remembered;
  update(changes: Remembered): void;
  clear(): void;
  /** Stores a link's fragment. Returns whether it will survive a reload. */
  adopt(fragment: Partial<Fragment>, resume?: Resume): boolean;
  /** The link for another browser. Once a view may have been spent, it repeats that read. */
  link(): string | undefined;
  /** Forgets the link at this time, because using it afterwards would spend another view. */
  expireAt(until: number): void;
}

export function memoryFor(id: string, onChange: () => void, onForgotten: () => void): Memory {
  const name = `${config.base}/s/${id}`;
  let remembered = recall<Remembered>('sessionStorage', name) ?? {};

  function set(next: Remembered): boolean {
    remembered = { ...next, stamp: remembered.stamp ?? (next.code && currentStamp()) };
    return keep('sessionStorage', name, remembered);
  }

  function forgetWhenDue(): void {
    const { until } = remembered;
    if (!until) return;
    if (until <= Date.now()) {
      set({ until });
      return;
    }
    atTime(until, () => {
      if (remembered.until !== until) return;
      set({ until });
      onForgotten();
    });
  }

  forgetWhenDue();
  return {
    get: () => remembered,
    update(changes) {
      set({ ...remembered, ...changes });
      onChange();
    },
    clear: () => void set({}),
    adopt({ code, key: linkKey }, resume) {
      if (!code) return set(remembered);
      if (resume && resume.key !== remembered.key) return set({ code, linkKey, ...resume, resumed: true });
      return set(code === remembered.code ? { ...remembered, linkKey } : { code, linkKey });
    },
    link() {
      const { code, linkKey, key, closes, spent } = remembered;
      // The other browser counts on RESUME_WINDOW from this time, and a large file's window is longer than that.
      const since = closes ? Math.floor(closes - config.resumeWindow * 1000) : remembered.since;
      const link = code && `${connection.url}/s/${id}#${code}${linkKey ? `.${linkKey}` : ''}`;
      return link && key && since ? withResume(link, { key, since, spent }) : link;
    },
    expireAt(until) {
      set({ ...remembered, until });
      forgetWhenDue();
    },
  };
}

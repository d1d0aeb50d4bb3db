import type { ServerKeys } from './server-keys.js';

/** Holds a node's server keys, which a rotation replaces while requests run. */
export interface Keyring {
  /**
   * Runs `work` with the current keys. It must cover a wrapped key from the statement that selects it until it is
   * unwrapped, and from the moment that it is wrapped until the statement that stores it has ended.
   */
  use<T>(work: (keys: ServerKeys) => Promise<T>): Promise<T>;
  macs: ServerKeys['macs'];
  /** Gives these keys to all work that starts from now on, and resolves once the earlier work has ended. */
  replace(keys: ServerKeys): Promise<void>;
}

export function createKeyring(initial: ServerKeys): Keyring {
  const running = new Set<Promise<unknown>>();
  let current = initial;
  return {
    use(work) {
      const result = work(current);
      const forget = (): boolean => running.delete(result);
      running.add(result);
      result.then(forget, forget);
      return result;
    },
    macs: (label, id, inputs) => current.macs(label, id, inputs),
    async replace(keys) {
      current = keys;
      await Promise.allSettled([...running]);
    },
  };
}

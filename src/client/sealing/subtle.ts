let calls = 0;

/**
 * A page on plain HTTP has no `crypto.subtle`, and age falls back to JavaScript only if `crypto.subtle` exists and
 * refuses X25519.
 */
export async function withSubtle<T>(work: () => Promise<T>): Promise<T> {
  if (calls === 0 && crypto.subtle) return work();
  const refusing = { importKey: () => Promise.reject(new DOMException('', 'NotSupportedError')) };
  if (calls === 0) Object.defineProperty(crypto, 'subtle', { value: refusing, configurable: true });
  calls++;
  try {
    return await work();
  } finally {
    calls--;
    if (calls === 0) Reflect.deleteProperty(crypto, 'subtle');
  }
}

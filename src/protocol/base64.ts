// This doesn't use Buffer, so that the client runs wherever fetch does. Newer engines have much faster built-in
// methods.
type Native = { toBase64?(): string; fromBase64?(text: string): Uint8Array<ArrayBuffer> };

/** A multiple of three that is small enough to pass as a function's arguments. */
const STEP = 3 * 4096;

export function toBase64(bytes: Uint8Array): string {
  const native = (bytes as Native).toBase64?.();
  if (native !== undefined) return native;
  let text = '';
  for (let at = 0; at < bytes.length; at += STEP) {
    text += btoa(Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + STEP)));
  }
  return text;
}

export function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  const native = (Uint8Array as Native).fromBase64?.(text);
  if (native) return native;
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

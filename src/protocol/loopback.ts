/** Whether traffic to this host name or address stays on the machine. An IPv6 address may be in brackets. */
export function isLoopback(host: string): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);
}

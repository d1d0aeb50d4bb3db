// Decides which hosts are reached without the proxy.
import { BlockList, isIP } from 'node:net';
import { isLoopback } from '../../protocol/loopback.js';

/** An IPv6 address has no brackets here. */
export interface Destination {
  host: string;
  port: number;
}

const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, '');
const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

export function destinationOf({ hostname, port, protocol }: Pick<URL, 'hostname' | 'port' | 'protocol'>): Destination {
  return { host: withoutBrackets(hostname), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}

function isInRange(host: string, address: string, bits: string | undefined): boolean {
  const allBits = familyOf(address) === 'ipv6' ? 128 : 32;
  if (!isIP(host) || Number(bits) > allBits) return false;
  const range = new BlockList();
  range.addSubnet(address, Number(bits ?? allBits), familyOf(address));
  return range.check(host, familyOf(host));
}

/** Other programs read NO_PROXY too, so an entry in an unknown form matches nothing and isn't an error. */
function matches(entry: string, { host, port }: Destination): boolean {
  if (entry === '*') return true;
  const [, name = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  const [, address = '', bits] = /^([^/]*)(?:\/(\d+))?$/.exec(withoutBrackets(name)) ?? [];
  if (isIP(address)) return isInRange(host, address, bits);
  return !isIP(host) && `.${host}`.toLowerCase().endsWith(`.${name.replace(/^\*?\./, '').toLowerCase()}`);
}

export function isException(noProxy: string, destination: Destination): boolean {
  const entries = noProxy.match(/[^\s,]+/g) ?? [];
  return isLoopback(destination.host) || entries.some((entry) => matches(entry, destination));
}

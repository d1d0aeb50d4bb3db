// Email addresses, as people paste them from a mail program or a spreadsheet.

const MAX_LENGTH = 254;
/** Room for a display name as well. */
export const MAX_PASTED_LENGTH = 400;

/** This excludes every character that could add a second recipient, reroute the mail (% and !) or start a header. */
const MAILABLE = /^[\w#$&'*+/=?^`{|}~-]+(?:\.[\w#$&'*+/=?^`{|}~-]+)*@[a-z0-9.-]+$/i;
const ONE_ADDRESS = /^[^\s@<>,;:"\p{C}]+@[A-Za-z0-9-]+(?:\.[A-Za-z0-9-]+)*$/u;
const WITH_NAME = /^("[^"\p{Cc}]*" *|[^<>;\p{Cc}]*)<([^<>\p{Cc}]*)>$/u;

/** Copying from a page or a right-to-left text adds invisible characters at either end. */
const trim = (text: string): string => text.replace(/^[\s\p{Cf}]+|[\s\p{Cf}]+$/gu, '');

/** Whether the text is a bare address that mail can be sent to. `=?` would start a MIME encoded word. */
export const isMailable = (address: string): boolean => MAILABLE.test(address) && !address.includes('=?');

/**
 * Writes an international domain in Punycode, in which addresses are stored and compared. Any other text is returned
 * as it is, so a look-alike of an ASCII domain, such as one with the Kelvin sign, doesn't become that domain.
 */
export function asciiDomain(domain: string): string {
  if (!/\P{ASCII}/u.test(domain) || !/^(?:[\w.-]|\P{ASCII})+$/u.test(domain)) return domain;
  try {
    const { hostname } = new URL(`http://${domain}`);
    return hostname.includes('xn--') ? hostname : domain;
  } catch {
    return domain;
  }
}

/** Applies `asciiDomain` to an address. A name without @ stays as it is. */
export function withAsciiDomain(name: string): string {
  const start = name.lastIndexOf('@') + 1;
  return start === 0 ? name : name.slice(0, start) + asciiDomain(name.slice(start));
}

/** As `parseAddress`, but also takes an address that someone can sign in with and we can't mail, such as zoë@example.com. */
export function parseAnyAddress(text: string): string | undefined {
  if ([...text].length > MAX_PASTED_LENGTH) return undefined;
  const trimmed = trim(trim(text).replace(/[;,]$/, ''));
  const [, name = '', inner = trimmed] = WITH_NAME.exec(trimmed) ?? [];
  const bare = trim(inner).replace(/^mailto:/i, '');
  // Mail programs repeat the address as its name. Any other address there is the start of a list.
  if (name.toLowerCase().replace(bare.toLowerCase(), '').includes('@') || /@.*[,;]/.test(name)) return undefined;
  const address = withAsciiDomain(bare);
  return address.length <= MAX_LENGTH && ONE_ADDRESS.test(address) ? address : undefined;
}

/**
 * Returns the bare address in a text such as `Kim Lee <kim@example.com>;`, with an international domain in Punycode.
 * Returns undefined unless the text holds exactly one address, and that is safe in a mail's header.
 */
export function parseAddress(text: string): string | undefined {
  const address = parseAnyAddress(text);
  return address && isMailable(address) ? address : undefined;
}

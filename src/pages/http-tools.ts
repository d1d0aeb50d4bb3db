// Refuses a link's page to command-line HTTP tools. A tool takes any 200 for success, so its user would save the page as
// the secret, or believe that they had answered a request.
import type { IncomingHttpHeaders } from 'node:http';
import { parseAccept } from 'hono/utils/accept';
import type { Context, Middleware } from '../http/context.js';
import { Problem } from '../http/problems.js';
import type { Proxies } from '../http/proxies.js';
import { respondWithError } from '../http/respond.js';
import { linkInPath } from './forms.js';

/** PowerShell's name follows that of a browser, as `WindowsPowerShell/5.1` or `PowerShell/7.4`. */
const TOOL = /^(curl|wget|httpie)(\/|$)|PowerShell\/\d/i;
const PLAIN_ORIGIN = /^https?:\/\/[\w.:[\]-]+$/;

/** The request headers that choose between a page and the refusal. */
const VARY = 'Accept, User-Agent';

/** The lines have no double quote or backslash, so that they can be copied from the JSON as it is shown. */
const ADVICE = {
  s: {
    command: 'readonce get',
    lead: "Nothing was spent. To read the secret, give the whole link to 'readonce get'.",
    limits: 'the secret has no passphrase or named reader, and is not a large file',
    line: (base: string, id: string) =>
      `curl -fsS -H 'Accept: application/octet-stream' '${base}/secrets/${id}?code=<code>'`,
  },
  r: {
    command: 'readonce fill',
    lead: "No answer was stored. To answer the request, give the whole link to 'readonce fill'.",
    limits: 'the answer is text on standard input',
    line: (base: string, id: string) =>
      `curl -fsS --form-string 'code=<code>' -F 'secret=<-' '${base}/requests/${id}/fill'`,
  },
};

export function isToolThatWantsNoPage({ 'user-agent': agent = '', accept = '' }: IncomingHttpHeaders): boolean {
  return TOOL.test(agent) && !parseAccept(accept).some(({ type, q }) => type.toLowerCase() === 'text/html' && q > 0);
}

/** Returns the server's URL in a form that is safe between a shell's single quotes. */
function baseForShell(c: Context, proxies: Proxies): string {
  const base = c.get('caller').baseUrl;
  if (proxies.hasPublicUrl) return base.replaceAll("'", '%27');
  // Without PUBLIC_URL, this comes from the Host header, which can hold anything.
  return PLAIN_ORIGIN.test(base) ? base : '<server>';
}

function refuseTool(c: Context, page: keyof typeof ADVICE, proxies: Proxies): Response {
  const { command, lead, limits, line } = ADVICE[page];
  // Only the parsed id is used, since the path may also hold the code.
  const curl = line(baseForShell(c, proxies), linkInPath(c, page)?.id ?? '<id>');
  const detail =
    `This link opens a page for a browser. ${lead} A link that has a dot after its # is end to end, and needs that ` +
    `command or a browser. For any other link, if ${limits}, you can run this, with the 24 characters after the # ` +
    `in place of <code>: ${curl}`;
  // Wget and `curl -f` hide the body. Wget shows the reason phrase, and `curl -i` or `-I` shows the headers too.
  c.env.outgoing.statusMessage = `Not Acceptable (this link is for a browser; use ${command})`;
  return respondWithError(new Problem('html_only', detail, { headers: { 'readonce-hint': curl } }), c);
}

/** This is for the page of a link that people are handed, and may give to a tool such as curl by mistake. */
export function refuseTools(page: keyof typeof ADVICE, proxies: Proxies): Middleware {
  return async (c, next) => {
    c.header('vary', VARY);
    return isToolThatWantsNoPage(c.env.incoming.headers) ? refuseTool(c, page, proxies) : next();
  };
}

// Adds advice to an error from the client library, naming the command's setting that would fix it.

import { causeOf } from '../client/transport/exchange.js';
import { ReadonceError } from '../protocol/errors.js';

const UNTRUSTED_CERTIFICATE = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_UNTRUSTED/;
/** How gateways ask for a login: with a challenge, a refusal, or a redirect to their sign-in page. */
const GATEWAY_STATUSES = [302, 303, 307, 401, 403];

function adviceFor(error: unknown): string | undefined {
  if (!(error instanceof ReadonceError)) return undefined;
  const { READONCE_API_KEY, READONCE_API_KEY_FILE } = process.env;
  if (error.code === 'unauthorized') {
    return READONCE_API_KEY || READONCE_API_KEY_FILE
      ? 'Check the key in READONCE_API_KEY.'
      : 'The command takes its API key from READONCE_API_KEY.';
  }
  if (error.reason === 'unknown_route') return "Check the server's URL.";
  const { cause, fromProxy, status = 0 } = error;
  if (cause && UNTRUSTED_CERTIFICATE.test(causeOf(cause))) {
    return "The server's certificate isn't trusted. To trust its certificate authority, set NODE_EXTRA_CA_CERTS to the authority's PEM file.";
  }
  if (fromProxy && GATEWAY_STATUSES.includes(status)) {
    return 'If the proxy needs credentials, put its headers in READONCE_HEADERS. They go only to the server in READONCE_URL or --url.';
  }
  return undefined;
}

export function withAdvice(error: unknown): string {
  const { message } = error as Error;
  const advice = adviceFor(error);
  // Add the advice to the first line, since a later line may end in something that the user has to copy.
  return advice ? message.replace(/$/m, () => ` ${advice}`) : message;
}

// Sends a request through a gateway in front of the server, which may want headers of its own, even `Authorization`.

export interface Gateway {
  /** The headers go to this origin alone, since a link may name any other. */
  origin: string;
  /** The names are in lower case. */
  headers: Record<string, string>;
  /** Whether the gateway may need `Authorization` for itself. If so, our token is sent in `Readonce-Token`. */
  usesAuthorization: boolean;
}

/** The `fetch` function and the optional gateway through which requests are sent. */
export interface Sender {
  fetch: typeof fetch;
  gateway?: Gateway | undefined;
}

export function sendThrough(
  { fetch: send, gateway }: Sender,
  url: string,
  init: Omit<RequestInit, 'headers'> & { headers?: Record<string, string> | undefined },
): Promise<Response> {
  if (new URL(url).origin !== gateway?.origin) return send(url, init);
  const { authorization, ...others } = init.headers ?? {};
  const own =
    authorization && gateway.usesAuthorization
      ? { ...others, 'readonce-token': authorization.replace('Bearer ', '') }
      : init.headers;
  return send(url, { ...init, headers: { ...gateway.headers, ...own } });
}

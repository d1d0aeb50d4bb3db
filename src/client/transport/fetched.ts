// The parts of a `Response` that the client uses, and so all that a replacement for `fetch` has to provide.

/** Names must be given in lower case. */
export type ResponseHeaders = Pick<Headers, 'get' | 'has'>;

export interface Fetched extends Pick<Response, 'status' | 'ok' | 'body' | 'json'> {
  headers: ResponseHeaders;
}

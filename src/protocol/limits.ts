// Limits that the server and its clients have to agree on.

/** The most characters in a request's message. */
export const MAX_MESSAGE_LENGTH = 2000;

/** The most bytes in the line of JSON that starts an end-to-end secret. */
export const MAX_FIRST_LINE_BYTES = 4096;

/**
 * Content of more than this many bytes is sent as an upload, if the server accepts uploads. Anything smaller passes a
 * proxy's limits on size and time in one request, even on a very slow connection.
 */
export const LARGE_BYTES = 64 * 1024;

/** The most characters in a reference. */
export const MAX_REFERENCE_LENGTH = 200;

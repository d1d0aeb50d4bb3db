// Limits that the server and its clients have to agree on.

/** The most characters in a request's message. */
export const MOST_MESSAGE = 2000;

/** The most bytes in the line of JSON that starts an end-to-end secret. */
export const MOST_FIRST_LINE = 4096;

/** Content of more than this many bytes is sent as an upload, if the server accepts uploads. */
export const LARGE_BYTES = 512 * 1024;

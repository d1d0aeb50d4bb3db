// Bounds that the server and its clients have to agree on.

/** Characters in what a request asks for. */
export const MOST_MESSAGE = 2000;

/** Bytes in the line of JSON that starts an end-to-end secret. */
export const MOST_FIRST_LINE = 4096;

/** Content over this many bytes goes as an upload, where the server takes them. */
export const LARGE_BYTES = 512 * 1024;

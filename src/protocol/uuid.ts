/** A lower-case UUID, as the source of a regular expression without anchors or capturing groups. */
export const UUID_PATTERN = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}';

const UUID = new RegExp(`^${UUID_PATTERN}$`);

/** Accepts only the lower-case form, in which ids are stored. */
export function isUuid(text: string): boolean {
  return UUID.test(text);
}

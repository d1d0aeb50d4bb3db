// Finds the values in a text of `name: value` or `NAME=value` lines, so that each can be copied by itself.

export interface ValueLine {
  name: string;
  /** These three make up the line, with its line break. */
  before: string;
  value: string;
  after: string;
}

const MAX_LINES = 30;
const FORMS = [
  /^(?<before>(?:export )?(?<name>[A-Za-z_][\w.-]{0,79})=)(?!=+[\r\n]*$)(?<value>[^\r\n]*)(?<after>[\r\n]*)$/,
  /^(?<before>(?<name>[\p{L}\p{N}][^:=\r\n]{0,79}):[ \t])(?<value>[^\r\n]*)(?<after>[\r\n]*)$/u,
];

function parseLine(line: string): ValueLine | undefined {
  return FORMS.map((form) => form.exec(line)?.groups as ValueLine | undefined).find(Boolean);
}

/** Returns no lines unless the text has 2 to 30, and all have one of the forms. Empty lines may follow each. */
export function valueLines(text: string): ValueLine[] {
  const lines = text.split(/(?<=\n)(?=[^\r\n])/, MAX_LINES + 1);
  if (lines.length < 2 || lines.length > MAX_LINES) return [];
  const parsed = lines.map(parseLine);
  return parsed.every((line) => line !== undefined) ? parsed : [];
}

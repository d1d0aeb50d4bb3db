import { invalidField } from '../problems.js';

/** The latest time that RFC 3339 can represent. */
export const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59, 999);

const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(Z|UTC|GMT|([+-])(\d\d)(?::?(\d\d))?)?)?$/i;

/** Decimals past the millisecond are dropped, so a secret never outlives the time that was asked for. */
export function parseTime(text: string, field: string): Date {
  const example = 'such as 2099-01-01T00:00:00Z';
  const [, date, clock, seconds = '00', decimals = '', zone, sign, hours = 0, minutes = 0] =
    TIME.exec(text.trim()) ?? [];
  if (!date) throw invalidField(field, `must be an RFC 3339 time, ${example}.`);
  if (!clock) throw invalidField(field, `is a date alone. Add a time and a zone, ${example}.`);
  if (!zone) throw invalidField(field, 'has no time zone. Add Z for UTC, or an offset such as +02:00.');

  const written = `${date}T${clock}:${seconds}.${decimals.padEnd(3, '0').slice(0, 3)}Z`;
  const time = new Date(written);
  // Date would silently turn 30 February into a day in March.
  if (time.toJSON() !== written) throw invalidField(field, "names a day or time of day that doesn't exist.");
  if (Number(hours) > 23 || Number(minutes) > 59) throw invalidField(field, "has a zone offset that doesn't exist.");
  const offset = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  return new Date(time.getTime() - offset * 60_000);
}

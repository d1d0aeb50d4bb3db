// The options that choose secrets or audit entries.
import { type Command, Option } from 'commander';
import type { SecretFilters } from '../../client/index.js';
import { parseDuration } from '../../protocol/duration.js';

export interface FilterOptions {
  open?: true;
  state?: string;
  reference?: string;
  reader?: string;
  readerEmail?: string;
  since?: string;
  creator?: string;
}

/** A date is midnight in UTC, and a duration is that long ago. The server checks anything else. */
export function timeFrom(text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  if (/^\d{4}-\d\d-\d\d$/.test(text)) return `${text}T00:00:00Z`;
  // A bare number might be a year, so a duration needs its unit.
  const seconds = /[a-z]$/i.test(text) ? parseDuration(text) : Number.NaN;
  return new Date(Date.now() - seconds * 1000).toJSON() ?? text;
}

/** The options that lists and the audit trail share. */
export function withNameFilters(command: Command): Command {
  return command
    .option('--creator <name>', "for admins: only those of this address or key's name; '*' is everyone")
    .option('--reader <address>', 'only those for this named reader')
    .addOption(new Option('--reader-email <address>', "the API's name for --reader").conflicts('reader').hideHelp())
    .option('--since <time>', 'only from this time on: 2099-01-01T00:00:00Z, a date in UTC, or an age such as 7d');
}

export function withSecretFilters(command: Command): Command {
  return withNameFilters(command)
    .option('--open', 'only those that someone can still get')
    .option('--state <state>', 'only those that are pending, read, revoked, expired or destroyed')
    .option('--reference <text>', 'only those whose reference contains this text, ignoring case');
}

/** Returns only the filters that were given. An empty value is kept, so that the server refuses it. */
export function secretFilters({
  open,
  state,
  reference,
  reader,
  readerEmail,
  since,
  creator,
}: FilterOptions): SecretFilters {
  const filters = { open, state, reference, reader_email: reader ?? readerEmail, since: timeFrom(since), creator };
  return Object.fromEntries(Object.entries(filters).filter(([, value]) => value !== undefined));
}

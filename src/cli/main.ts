#!/usr/bin/env node
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { withAdvice } from './advice.js';
import { check } from './check/check.js';
import { serverOption } from './connection.js';
import { EXIT, exitCode, Failure } from './exit.js';
import type { ExtendOptions } from './extend.js';
import { examples } from './help.js';
import { type ManageOptions, revoke, status } from './manage.js';
import { addOperatorCommands } from './operator.js';
import { get } from './reading/get.js';
import { request } from './reading/request.js';
import type { RunOptions } from './running/run.js';
import { fill, send } from './sending/send.js';
import type { SheetOptions } from './sheets/send-sheet.js';
import { addTeamCommands } from './team/commands.js';
import { withSecretFilters } from './team/filters.js';
import { type ListOptions, revokeAll } from './team/secrets.js';
import { clearStatusLine, printable, tell } from './terminal.js';

/** The build replaces this with the version in package.json. */
declare const VERSION: string;

const HELP = `
Examples:
  readonce send                                  type or paste a secret, hidden
  pwgen 32 1 | readonce send --expires-in 1h
  readonce send --file id_rsa --passphrase --wait
  readonce get 'https://host/s/<id>#<code>' --output id_rsa
  readonce request --wait --message 'The staging password'

Environment:
  READONCE_URL       the server (default: http://127.0.0.1:4321)
  READONCE_API_KEY   an API key, for sending if the server requires one, and for list, audit and block
  READONCE_HEADERS   headers for a gateway in front of the server, one "Name: value" on each line
  The last two also work as READONCE_API_KEY_FILE and READONCE_HEADERS_FILE.

Exit codes:
  0 done   1 other failure   2 bad usage or input   3 not found
  4 passphrase missing or wrong   5 API key refused or forbidden   6 server unavailable
  7 already ended or answered   8 can't read or write a file
  9 the link's key is missing or wrong   10 not answered yet
  11 the named reader isn't verified   127 run's command isn't found`;

/** A usage error may quote a misplaced link, so remove the link's credentials from it. */
const withoutFragments = (message: string): string => message.replace(/(#|%23|code=)[A-Za-z0-9]{24}[\w.%]*/g, '$1…');

function count(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1 to 100.');
  return Number(text);
}

const REPEATABLE = ['--file', '--secret-column', '--env'];
const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

const fileOption = (): Option =>
  new Option(
    '-f, --file <path>',
    'send a file; a folder or several files are sent as one ZIP, and - adds standard input as its text',
  ).argParser(repeated);

const expiresAtOption = (): Option =>
  new Option('--expires-at <time>', 'when it expires, such as 2099-01-01T00:00:00Z').conflicts('expiresIn');

const program = new Command('readonce')
  .description('Hand someone a password, key or file exactly once.')
  .version(VERSION)
  .addHelpText('after', HELP)
  .configureOutput({ outputError: (message, write) => write(printable(withoutFragments(message))) })
  .exitOverride();

function creatorCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('-e, --expires-in <duration>', "its lifetime, such as 15m, 24h or 7d (default: the server's)")
    .option('-n, --max-views <count>', 'how many times it opens (default: 1)', count)
    .option('--reference <text>', 'a note of your own, stored in the clear; no reader sees it')
    .option(
      '--notify <address>',
      'notify this address by mail, for example when it is opened, if the server sends mail',
    )
    .option('--json', 'print everything, as JSON')
    .addOption(serverOption());
}

function refuseSecretArgument({ args, registeredArguments }: Command): void {
  if (args.length <= registeredArguments.length) return;
  throw new Failure(
    'usage',
    'A secret is never an argument: others could see it. Pipe it in, or use --file or the prompt.',
  );
}

creatorCommand('send', 'store a secret from standard input, files or a hidden prompt, and print its link')
  .addOption(fileOption())
  .option('--end-to-end', 'encrypt it here, so that the server never sees it')
  .addOption(expiresAtOption())
  .option('-p, --passphrase', 'ask for a passphrase that the reader will need')
  .addOption(new Option('--passphrase-file <path>', 'take the passphrase from a file').conflicts('passphrase'))
  .option('--reader <address>', 'allow only the owner of this address to read it')
  .option('-w, --wait', 'wait until the secret has been read')
  .addOption(
    new Option('--csv <path>', 'send one secret for each row of a spreadsheet').conflicts(['file', 'json', 'wait']),
  )
  .option('-o, --output <path>', 'with --csv, write the links to this private file, or continue it')
  .option('--secret-column <name>', 'the column to send; repeat it for several (default: secret or password)', repeated)
  .addOption(new Option('--reader-column <name>', "the column with each reader's address").conflicts('reader'))
  .addOption(new Option('--reference-column <name>', 'the column with each reference').conflicts('reference'))
  .addHelpText(
    'after',
    examples(
      'readonce send -e 1h < password.txt',
      'readonce send --end-to-end -f id_rsa -f id_rsa.pub',
      'readonce send --csv people.csv --output links.csv',
    ),
  )
  .allowExcessArguments()
  .hook('preAction', refuseSecretArgument)
  .action(async ({ csv, ...options }: SheetOptions & { csv?: string }) => {
    if (csv !== undefined) return (await import('./sheets/send-sheet.js')).sendSheet(csv, options);
    const { output, secretColumn, readerColumn, referenceColumn } = options;
    if ((output ?? secretColumn ?? readerColumn ?? referenceColumn) === undefined) return send(options);
    throw new Failure('usage', '--output and the options for columns need --csv.');
  });

creatorCommand('request', 'ask someone for a secret, and print the link to hand over')
  .option('-m, --message <text>', 'what you are asking for')
  .option('--end-to-end', 'hide the message and the answer from the server (the default)')
  .option('--no-end-to-end', 'let the server see them, so that plain curl can answer')
  .option('-w, --wait', 'wait until it is answered, and write the secret; your own link is shown only on a terminal')
  .option('--link-file <path>', 'write your own links to a new private file instead of printing them')
  .addHelpText('after', examples("pw=$(readonce request --wait --message 'The staging password')"))
  .action(request);

program
  .command('fill')
  .description('answer a request from standard input, files or a hidden prompt')
  .argument('<link>', 'the link that you were handed, in quotes; - reads it from standard input or a prompt')
  .addOption(fileOption())
  .addHelpText('after', examples("readonce fill 'https://host/r/<id>#<code>' < password.txt"))
  .allowExcessArguments()
  .hook('preAction', refuseSecretArgument)
  .action(fill);

function readerCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<link>', 'the link, in quotes; - reads it from standard input or a prompt')
    .option('--passphrase-file <path>', 'take the passphrase from a file, and not from a prompt')
    .option('--send-pin', "mail a PIN to the secret's named reader")
    .option('--pin-file <path>', 'take that PIN from a file, and not from a prompt')
    .option('--retry-key <key>', 'repeat an interrupted read, using the key that it printed');
}

readerCommand('get', 'read a secret and write its exact bytes')
  .option('-o, --output <path>', 'write to a new file that only you can read')
  .option('--force', 'replace that file if it exists')
  .addOption(
    new Option(
      '--output-dir <folder>',
      'save it in this folder under the file name that the sender gave, and print the path',
    ).conflicts(['output', 'force']),
  )
  .option('-w, --wait', 'if the link is to a request, wait until it is answered')
  .option('--discard', 'once it is written, destroy it on the server, with any views that are left')
  .addHelpText('after', examples("readonce get 'https://host/s/<id>#<code>'", 'readonce get - --output id_rsa'))
  .action(get);

readerCommand('run', 'read a secret of NAME=value lines, and run a command with those variables')
  .usage('--env <name> [options] <link> -- <command...>')
  .argument('<command...>', 'the command and its arguments')
  .requiredOption('--env <name>', "a variable to set, or a prefix such as 'DB_*'; repeat it for several", repeated)
  .addHelpText(
    'after',
    examples("readonce run --env DB_USER --env DB_PASSWORD 'https://host/s/<id>#<code>' -- ./migrate"),
  )
  .action(async (link: string, command: string[], options: RunOptions) =>
    (await import('./running/run.js')).run(link, command, options),
  );

function senderCommand(name: string, description: string, more = ''): Command {
  return program
    .command(name)
    .description(description)
    .argument('[id]', "the secret's id or link")
    .argument('[token]', 'its manage token (default: from standard input or a prompt, or else READONCE_API_KEY)')
    .addOption(serverOption())
    .addHelpText(
      'after',
      examples(`readonce ${name} <id> <token>${more}`, `readonce ${name} <link>${more} < token.txt`),
    );
}
senderCommand('status', 'show whether a secret has been read')
  .option('--json', 'print it as JSON')
  .addOption(new Option('--csv <path>', "print the output of send --csv with each row's state").conflicts('json'))
  .option('--bom', 'start the CSV with a byte-order mark, which Excel needs')
  .action(
    async (
      id: string | undefined,
      token: string | undefined,
      { csv, ...options }: ManageOptions & { csv?: string; bom?: true },
    ) => {
      if (csv !== undefined && id === undefined)
        return (await import('./sheets/sheet-status.js')).sheetStatus(csv, options);
      if (csv === undefined && id !== undefined && !options.bom) return status(id, token, options);
      throw new Failure('usage', "Give either a secret's id or link, or --csv with the output of send --csv.");
    },
  );

withSecretFilters(
  senderCommand('revoke', 'revoke a secret, so that nobody can get it any more')
    .option('--all', 'revoke every open secret of your API key that matches the filters below')
    .option('--dry-run', 'with --all, only print what would be revoked')
    .option('--json', 'with --all, print each status as one line of JSON'),
).action((id: string | undefined, token: string | undefined, { all, url, ...others }: ListOptions & { all?: true }) => {
  if (all && id === undefined) return revokeAll({ url, ...others });
  if (!all && id !== undefined && Object.keys(others).length === 0) return revoke(id, token, { url });
  throw new Failure('usage', "Give either a secret's id or link, or --all with any filters.");
});

withSecretFilters(
  senderCommand('extend', 'give a pending secret a new expiry', ' --expires-in 7d')
    .option('-e, --expires-in <duration>', 'how long from now, such as 24h or 7d')
    .addOption(expiresAtOption())
    .option('--all', 'extend every pending secret of your API key that matches the filters below')
    .option('--dry-run', 'with --all, only print what would be extended')
    .option('--json', 'print each status as one line of JSON'),
).action(async (id: string | undefined, token: string | undefined, options: ExtendOptions) =>
  (await import('./extend.js')).extend(id, token, options),
);

program
  .command('check')
  .description("test a server from outside, through its proxies; without a URL, test the server's settings")
  .argument('[url]', 'the address that its users use')
  .addHelpText('after', examples('readonce check', 'readonce check https://secrets.example.com'))
  .action(check);

addTeamCommands(program);
addOperatorCommands(program);

// Refuse a repeated option. Commander would silently keep only its last value.
for (const command of program.commands) {
  for (const option of command.options.filter(({ required, long = '' }) => required && !REPEATABLE.includes(long))) {
    let first: string | undefined;
    command.on(`option:${option.name()}`, (value: string) => {
      first ??= value;
      if (value !== first) throw new Failure('usage', `${option.long} is repeated. Give it once.`);
    });
  }
}

// A write reports its own failure. Without a listener, a closed pipe would end the process with a stack trace.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
try {
  await program.parseAsync();
  clearStatusLine();
} catch (error) {
  if (error instanceof CommanderError) process.exit(error.exitCode && EXIT.usage);
  tell(`readonce: ${withoutFragments(withAdvice(error))}`);
  process.exit(exitCode(error));
}

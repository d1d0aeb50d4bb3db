// The commands that run with the server's settings. They load the server's code only once they are called.
import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { parseAnyAddress } from '../protocol/address.js';
import { formatDuration } from '../protocol/duration.js';
import type { Finding } from '../protocol/finding.js';
import { describeLateRevoke } from '../protocol/late-revoke.js';
import { Failure } from './exit.js';
import { examples } from './help.js';
import { idIn } from './manage.js';
import { print, tell } from './terminal.js';

async function inheritFromEnvFile(): Promise<void> {
  await (await import('../server/settings/inherited.js')).inheritFromEnvFile();
}

async function serve(): Promise<void> {
  await (await import('../server/process.js')).serve();
}

async function rewrap(): Promise<void> {
  const { rewrapped, unreadable } = await (await import('../server/operator/commands.js')).rewrapAll();
  print(`Moved ${rewrapped} secrets to the first key.`);
  if (unreadable > 0)
    throw new Error(`${unreadable} secrets need a key that SERVER_KEYS lacks, and stay as they were.`);
}

async function revokeSecretsOf(creator: string): Promise<void> {
  const { revoked, stopped, known } = await (await import('../server/operator/commands.js')).revokeCreatorAsOperator(
    creator,
  );
  print(`Revoked ${revoked} pending secrets of ${creator}.`);
  if (stopped > 0) print(`The server sends nothing more of ${stopped} that had already been opened.`);
  if (!known) tell(`Warning: no secret or receipt here was created by ${creator}. Check the spelling.`);
}

async function takedown(idOrLink: string | undefined, { creator }: { creator?: string }): Promise<void> {
  if (!idOrLink === !creator) throw new Failure('usage', "Give either a secret's link or id, or --creator.");
  if (creator) return revokeSecretsOf(creator);

  const revoked = await (await import('../server/operator/commands.js')).revokeSecretAsOperator(idIn(idOrLink ?? ''));
  if (!revoked) throw new Failure('not_found', 'There is no such secret here, or it ended over seven days ago.');
  print(`Creator: ${revoked.creator ?? 'not recorded'}`);
  if (revoked.state !== 'revoked') throw new Failure('ended', describeLateRevoke(revoked.state, revoked.stopped));
  print('Revoked.');
}

async function restored({ revoke, keep }: { revoke?: true; keep?: true }): Promise<void> {
  if (revoke === keep) throw new Failure('usage', 'Give either --revoke or --keep.');
  const revoked = await (await import('../server/operator/commands.js')).resumeAfterRestore(revoke ?? false);
  print(
    revoke
      ? `Revoked ${revoked} secrets that could still be read from the restored database.`
      : 'Kept every secret in the restored database.',
  );
  print('The nodes will now serve requests again.');
  tell(
    'Blocks, sign-outs and audit entries from after the backup was made are lost. docs/recovery.md says what to do.',
  );
}

async function confirmOnTerminal(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const reply = await terminal.question('Continue? [y/N] ').finally(() => terminal.close());
  return /^y(es)?$/i.test(reply.trim());
}

async function distribute(): Promise<void> {
  tell('Nodes answer 503 while the rows are copied, and no command undoes this.');
  if (process.stdin.isTTY && !(await confirmOnTerminal())) throw new Failure('usage', 'Nothing has changed.');
  const { workers, already } = await (await import('../server/operator/commands.js')).distributeTables();
  print(`The tables ${already ? 'were already' : 'are now'} distributed by the secret's id. Workers: ${workers}.`);
}

export async function unblockAsOperator(name: string): Promise<void> {
  await inheritFromEnvFile();
  const wasBlocked = await (await import('../server/operator/commands.js'))
    .unblockName(name)
    .catch(({ message }: Error) => {
      throw new Error(`${message}. To unblock as an admin instead, set READONCE_API_KEY.`);
    });
  if (!wasBlocked) tell(`Warning: ${name} wasn't blocked. Check the spelling.`);
}

async function forget(given: string): Promise<void> {
  const address = parseAnyAddress(given);
  if (!address) throw new Failure('usage', 'Give one address, such as kim@example.com.');
  const { revoked, removed } = await (await import('../server/operator/commands.js')).forgetAddress(address);
  print(`Revoked ${revoked} secrets from or for ${address}, and removed the address in ${removed} places.`);
  if (removed === 0) tell(`Warning: nothing here mentioned ${address}. Check the spelling.`);
}

async function auditRetention(): Promise<void> {
  const format = (retention: number | 'off'): string => (retention === 'off' ? 'off' : formatDuration(retention));
  const applied = await (await import('../server/operator/commands.js')).applyAuditRetention(
    async (inForce, wanted) => {
      const effect = wanted === 'off' ? 'Nothing more will be recorded.' : 'Older entries will be deleted permanently.';
      tell(`AUDIT_RETENTION is ${format(wanted)} here, and ${format(inForce)} in the database. ${effect}`);
      if (process.stdin.isTTY && !(await confirmOnTerminal())) throw new Failure('usage', 'Nothing has changed.');
    },
  );
  print(applied === 'off' ? 'The audit trail is off.' : `Audit entries are now kept for ${format(applied)}.`);
}

async function notifyTest(address: string | undefined): Promise<void> {
  const outcomes = await (await import('../server/operator/notify-test.js')).sendSamples(address);
  if (typeof outcomes === 'string') throw new Failure('usage', outcomes);
  for (const [channel, outcome] of outcomes) {
    print(`${channel}: ${outcome.kind}${'cause' in outcome ? `: ${outcome.cause}` : ''}`);
  }
  if (outcomes.some(([, { kind }]) => kind !== 'delivered')) throw new Error("A sample wasn't delivered.");
}

export async function checkSettings(): Promise<AsyncIterable<Finding>> {
  // The check itself reports a `.env` that can't be read.
  await inheritFromEnvFile().catch(() => {});
  return (await import('../server/operator/check/check.js')).checkSettings();
}

export function addOperatorCommands(program: Command): void {
  const command = (name: string): Command => program.command(name).hook('preAction', inheritFromEnvFile);

  command('serve')
    .description('run the server, with settings from the environment or .env')
    .addHelpText('after', examples('readonce serve', 'PORT=8080 DATABASE_URL=postgres://db/readonce readonce serve'))
    .action(serve);

  command('rewrap')
    .description("move every stored secret to the first of SERVER_KEYS, with the server's settings")
    .action(rewrap);

  command('takedown')
    .description("revoke a secret without its code or token, with the server's settings, and print its creator")
    .argument('[id]', "the secret's id or link")
    .option('--creator <name>', "revoke all of this creator's secrets that anyone can still get")
    .addHelpText('after', examples("readonce takedown 'https://host/s/<id>'", 'readonce takedown --creator ci'))
    .action(takedown);

  command('restored')
    .description("resume service after the database was restored from a backup, with the server's settings")
    .option('--revoke', 'revoke every secret that could still be read from the restored database')
    .option('--keep', 'keep every secret, although some may have been read since the backup was made')
    .addHelpText('after', examples('readonce restored --revoke'))
    .action(restored);

  command('forget')
    .description("revoke the open secrets from or for an address, and erase the address, with the server's settings")
    .argument('<address>', 'the address, which then remains only in the list of blocks')
    .addHelpText('after', examples('readonce forget kim@example.com'))
    .action(forget);

  command('audit-retention')
    .description("apply an AUDIT_RETENTION that is shorter than before, or off, with the server's settings")
    .addHelpText('after', examples('AUDIT_RETENTION=90d readonce audit-retention'))
    .action(auditRetention);

  command('distribute')
    .description("spread the tables over a Citus cluster, with the server's settings")
    .addHelpText('after', examples('DATABASE_URL=postgres://coordinator/readonce readonce distribute'))
    .action(distribute);

  command('notify-test')
    .description("send a sample through the webhook and by mail, with the server's settings")
    .argument('[address]', 'who gets the mail (default: MAIL_FROM)')
    .addHelpText('after', examples('readonce notify-test', 'readonce notify-test me@example.com'))
    .action(notifyTest);
}

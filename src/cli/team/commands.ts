// The commands that take a named API key.
import { type Command, Option } from 'commander';
import { serverOption } from '../connection.js';
import { examples } from '../help.js';
import { audit } from './audit.js';
import { block, unblock } from './block.js';
import { withNameFilters, withSecretFilters } from './filters.js';
import { list } from './secrets.js';

export function addTeamCommands(program: Command): void {
  const command = (name: string, description: string): Command =>
    program.command(name).description(description).addOption(serverOption());

  withSecretFilters(command('list', 'list the secrets that your API key made, newest first'))
    .option('--json', 'print each status as one line of JSON')
    .addHelpText('after', examples('readonce list --state pending', "readonce list --creator '*' --open"))
    .action(list);

  withNameFilters(command('audit', 'print the audit trail, oldest first'))
    .option('--until <time>', 'only before this time')
    .option('--secret-id <id>', 'only those of this secret, by its id or link')
    .option('--actor <name>', 'only those whose caller was authenticated as this name')
    .option('--type <type>', 'only those of this type, such as secret.viewed')
    .option('--cursor <id>', 'continue after the entry with this id')
    .option('--json', 'print each entry as one line of JSON')
    .addOption(new Option('--csv', 'print CSV').conflicts('json'))
    .option('--bom', 'start the CSV with a byte-order mark, which Excel needs')
    .addHelpText(
      'after',
      examples('readonce audit --reader kim@example.com', 'readonce audit --since 90d --csv > audit.csv'),
    )
    .action(audit);

  command('block', 'as an admin, stop an address or an API key from creating and from reading as a named reader')
    .argument('<name>', "an address, or an API key's name")
    .option('--revoke', 'also revoke the open secrets from or for that name, and list the credentials to change')
    .addHelpText('after', examples('readonce block kim@example.com --revoke'))
    .action(block);

  command('unblock', "lift a block as an admin, or with the server's settings if READONCE_API_KEY isn't set")
    .argument('<name>', "an address, or an API key's name")
    .addHelpText('after', examples('readonce unblock kim@example.com'))
    .action(unblock);
}

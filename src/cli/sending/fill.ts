import { openRequest } from '../../client/operations/requests.js';
import { prepareAndCommit } from '../../client/operations/stage.js';
import { linkFor } from '../../client/operations/target.js';
import { connectToLink } from '../connection.js';
import { askOrRead } from '../credentials.js';
import { tell } from '../terminal.js';
import { readContent } from './content.js';
import { transfer } from './transfer.js';

export async function fill(given: string, { file = [] }: { file?: string[] }): Promise<void> {
  const link = linkFor('r', given === '-' ? await askOrRead('Link') : given);
  const connection = connectToLink(link);
  const asked = await openRequest(connection, link);
  if (asked.message) tell(`You are asked for:\n${asked.message.replace(/^/gm, '  ')}`);

  const content = await readContent(connection, file);
  await transfer((options) => prepareAndCommit(connection, (staging) => asked.prepare(content, staging), options));
  tell(asked.endToEnd ? 'Sent, encrypted end to end.' : 'Sent.');
}

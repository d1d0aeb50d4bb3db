// The screen on which a named reader shows who they are.
import { isError } from '../../../client/errors.js';
import { sendPin } from '../../../client/operations/pin.js';
import type { Way } from '../../../client/types.js';
import { namedReaderScreen, pinRefusal } from '../../views/named-reader.js';
import { connection, find, on, onSubmit, show, view } from '../page.js';
import type { Memory } from './memory.js';

/** `takeOver` brings the form for the PIN to life, and `refused` deals with what isn't about the mail. */
export function askWhoReads(
  id: string,
  memory: Memory,
  ways: Way[],
  flow: { takeOver(): void; refused(error: unknown): Promise<void> },
): void {
  const { code = '', linkKey, pinSent } = memory.get();
  show(namedReaderScreen(view, { id, fields: {}, ways, sentTo: pinSent?.to }));
  flow.takeOver();
  if (pinSent) find('#pin')?.focus();
  // The tab keeps the link meanwhile, and should come back to its first screen.
  on('#sign-in', 'click', () => memory.update({ pinSent: undefined }));
  onSubmit('#send-pin', async () => {
    try {
      const { sent_to } = await sendPin(connection, { id, code, key: linkKey });
      memory.update({ pinSent: { to: sent_to, ways } });
      askWhoReads(id, memory, ways, flow);
    } catch (error) {
      const aboutMail = isError(error, 'rate_limited', 'unavailable', 'invalid_request') && !error.fromProxy;
      await flow.refused(aboutMail ? pinRefusal(error.code) : error);
    }
  });
}

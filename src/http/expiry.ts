// Changes a secret's expiry for the API and the pages, and turns each refusal into a problem.
import { formatDuration } from '../protocol/duration.js';
import type { SecretContext } from '../secrets/context.js';
import { changeExpiry } from '../secrets/expiry.js';
import type { Sender } from '../secrets/manager.js';
import type { Context, Policy } from './context.js';
import { expiryOf, type GivenExpiry } from './input/terms.js';
import { invalid, invalidField, Problem } from './problems.js';

/** Changes nothing if the id is unknown or the sender may not manage the secret, which then has no receipt either. */
export async function extend(
  { secrets, policy }: { secrets: SecretContext; policy: Policy },
  c: Context,
  sender: Sender,
  given: GivenExpiry,
): Promise<void> {
  if (given.expires_at == null && given.expires_in == null) throw invalid('Send expires_in or expires_at.');
  const { maxExpiresIn } = policy;
  const wanted = { expires: expiryOf(given, { ...policy, maxExpiresIn: undefined }), maxLifetime: maxExpiresIn };
  const outcome = await changeExpiry(secrets, c.get('caller'), sender, wanted);
  if (outcome.kind === 'ended') {
    throw new Problem('already_ended', "This secret has already ended, so its expiry can't be changed.");
  }
  if (outcome.kind === 'too_late') {
    throw invalidField(
      given.expires_at == null ? 'expires_in' : 'expires_at',
      `is too far ahead. This server keeps a secret for at most ${formatDuration(maxExpiresIn ?? 0)}, so this one can last until ${outcome.latest.toISOString()}.`,
    );
  }
}

// Checks that the issuers in JOB_TOKENS give their keys.
import { failure, ok, type Verdict } from '../../../protocol/finding.js';
import type { Settings } from '../../settings/index.js';

export async function checkJobTokens({ JOB_TOKENS, PUBLIC_URL }: Settings): Promise<Verdict | undefined> {
  if (JOB_TOKENS.length === 0) return undefined;
  const { fetchKeys } = await import('../../../access/issuer-keys.js');
  const asked = [...new Set(JOB_TOKENS.map(({ issuer }) => issuer))].map((issuer) =>
    fetchKeys(issuer).then(
      () => [],
      ({ message }: Error) => [`can't get the keys of ${issuer} (${message}); check JOB_TOKENS`],
    ),
  );
  const faults = (await Promise.all(asked)).flat();
  if (faults.length > 0) return failure(faults.join(' | '));
  return ok(`every issuer gives its keys; a token's audience must be ${PUBLIC_URL}`);
}

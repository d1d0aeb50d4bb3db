/** What the API and the operator's command say when a secret had ended before it was revoked. */
export function describeLateRevoke(state: string, stopped: boolean): string {
  return stopped
    ? `The secret is already ${state}, but it could still be fetched again. Further downloads are now stopped, though one that was under way may still arrive.`
    : `It is too late to revoke: the secret is already ${state}.`;
}

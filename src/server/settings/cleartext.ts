// Warnings about settings under which something confidential leaves the machine unencrypted.
import { isLoopback } from '../../protocol/loopback.js';
import type { Settings } from './index.js';

function httpWarning({ PUBLIC_URL, HOST, SOCKET_PATH, TLS_CERT_FILE }: Settings): string | undefined {
  const publicUrl = PUBLIC_URL === undefined ? undefined : new URL(PUBLIC_URL);
  if (publicUrl?.protocol === 'https:') return undefined;
  const listensInClear = !TLS_CERT_FILE && !SOCKET_PATH && !isLoopback(HOST);
  if (!listensInClear && (!publicUrl || isLoopback(publicUrl.hostname))) return undefined;
  return (
    'secrets may cross the network in plain HTTP; set PUBLIC_URL to the https: address of a proxy that terminates TLS, ' +
    'or set TLS_CERT_FILE and TLS_KEY_FILE'
  );
}

function mailWarning({ SMTP_URL: smtp }: Settings): string | undefined {
  // An attacker on the network can strip an offer of STARTTLS, so the connection is safe only if TLS is required.
  if (!smtp || smtp.tls === 'implicit' || smtp.tls === 'required' || isLoopback(smtp.host)) return undefined;
  return 'mail, with any PINs, may cross the network unencrypted; use smtps:// or ?starttls=required in SMTP_URL';
}

export function cleartextWarnings(settings: Settings): string[] {
  return [httpWarning(settings), mailWarning(settings)].filter((warning) => warning !== undefined);
}

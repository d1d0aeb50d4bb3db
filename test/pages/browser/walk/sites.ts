// The two servers that a walk visits: one that is open to anyone, and one at which people sign in.
import { newProvider } from '../../../access/provider.ts';
import { freePort } from '../../../support/ports.ts';
import { newDatabase, newFolder, newServer } from '../../../support/setup.ts';
import { newNetwork } from '../network.ts';

export const ACCOUNT = 'kim@example.com';

export async function newSite(hasSignIn) {
  const database = await newDatabase();
  const PORT = String(await freePort());
  const network = await newNetwork({ address: `http://127.0.0.1:${PORT}` });
  const signIn = hasSignIn && { ...(await newProvider([network.address])).settings, OIDC_ALLOW: ACCOUNT };
  const settings = { PORT, PUBLIC_URL: network.address, FILE_STORE: newFolder(), DEFAULT_EXPIRES_IN: '7d', ...signIn };
  const server = await newServer(database, settings, { pollMs: 20 });
  return { database, network, server, issuer: settings.OIDC_ISSUER };
}

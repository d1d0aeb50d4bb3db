import { newProvider } from '../../access/provider.ts';
import { freePort } from '../../support/ports.ts';
import { newDatabase, newServer } from '../../support/setup.ts';

/** A server at which everyone from example.com may sign in. It is on plain HTTP, so browsers send no Sec-Fetch-Site. */
export async function newSiteWithSignIn(settings) {
  const PORT = String(await freePort());
  const site = `http://plain.test:${PORT}`;
  const provider = await newProvider([site]);
  const signIn = { ...provider.settings, PORT, PUBLIC_URL: site, OIDC_ALLOW: '@example.com' };
  return { site, server: await newServer(await newDatabase(), { ...signIn, ...settings }) };
}

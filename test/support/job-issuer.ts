// An OpenID Connect issuer on loopback that signs tokens as a CI service does.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { onCleanup } from './cleanup.ts';

const SUBJECT = 'repo:acme/app:ref:refs/heads/main';

export async function newSigningKey(alg = 'ES256') {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  const kid = randomUUID();
  return { alg, kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid, use: 'sig' } };
}

/**
 * `audience` is the server's PUBLIC_URL. A test may change `keys`, add to the `configuration`, or set `outage` to a
 * function that answers every request. `requests` lists the paths that were asked for.
 */
export async function newJobIssuer(audience) {
  const server = http.createServer((request, response) => {
    self.requests.push(request.url);
    if (self.outage) return self.outage(response);
    const documents = {
      '/.well-known/openid-configuration': { issuer: url, jwks_uri: `${url}/keys`, ...self.configuration },
      '/keys': { keys: self.keys.map(({ jwk }) => jwk) },
    };
    response.writeHead(documents[request.url] ? 200 : 404).end(JSON.stringify(documents[request.url]));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;

  const self = {
    url,
    keys: [await newSigningKey()],
    requests: [],
    /** The value of JOB_TOKENS that gives this issuer's tokens the name. */
    setting: (name, subject = SUBJECT) => JSON.stringify([{ name, issuer: url, subject }]),
    /** A token that is valid for an hour, unless `claims` say otherwise. */
    sign(claims = {}, { alg, kid, privateKey } = self.keys[0]) {
      const now = Math.floor(Date.now() / 1000);
      return new SignJWT({ iss: url, sub: SUBJECT, aud: audience, iat: now, exp: now + 3600, ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey);
    },
  };
  return self;
}

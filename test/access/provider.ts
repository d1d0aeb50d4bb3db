// A real OpenID provider on loopback, and a visitor who is only a cookie jar.
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import Provider from 'oidc-provider';
import { api } from '../support/api.ts';
import { onCleanup } from '../support/setup.ts';

export const SECRET = 'a client secret: 100% +odd_-.~';
export const newSigningKey = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;

export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  return server.address().port;
}

/** An account's name is its address. `accounts` holds further claims, and `forge` changes the ID tokens. */
export async function newProvider(sites, { method = 'client_secret_basic', ...options } = {}) {
  const key = newSigningKey();
  const server = http.createServer();
  const issuer = `http://127.0.0.1:${await listen(server)}`;
  const self = { issuer, accounts: {}, forge: undefined, outage: undefined, issued: [], basic: [] };
  self.settings = { OIDC_ISSUER: issuer, OIDC_CLIENT_ID: 'readonce', OIDC_CLIENT_SECRET: SECRET };
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: 'readonce',
        client_secret: SECRET,
        redirect_uris: sites.map((site) => `${site}/sign-in/callback`),
        token_endpoint_auth_method: method,
        id_token_signed_response_alg: 'ES256',
      },
    ],
    clientAuthMethods: [method],
    jwks: { keys: [key.export({ format: 'jwk' })] },
    cookies: { keys: ['for the tests'] },
    claims: { email: ['email', 'email_verified'], groups: ['groups'], profile: ['preferred_username'] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 86_400, IdToken: 600, Interaction: 3600, Session: 86_400 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: sub, email_verified: true, ...self.accounts[sub] }),
    }),
    ...options,
  });

  provider.use(async (context, next) => {
    await next();
    if (context.path !== '/token' || !context.body.id_token) return;
    self.basic.push(context.get('authorization'));
    self.issued.push(context.oidc.params.code, context.body.access_token);
    if (self.forge) {
      const { signer = key, afterAccessToken = '', ...changes } = self.forge;
      context.body.access_token += afterAccessToken;
      const [head, body] = context.body.id_token.split('.');
      const claims = JSON.stringify({ ...JSON.parse(Buffer.from(body, 'base64url')), ...changes });
      const signed = `${head}.${Buffer.from(claims).toString('base64url')}`;
      const signature = sign('sha256', Buffer.from(signed), { key: signer, dsaEncoding: 'ieee-p1363' });
      context.body.id_token = `${signed}.${signature.toString('base64url')}`;
    }
    self.issued.push(...context.body.id_token.split('.').slice(1));
  });

  const serve = provider.callback();
  server.on('request', async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, issuer);
    if (self.outage && pathname.startsWith(self.outageAt ?? '/')) return self.outage(response);
    if (!pathname.startsWith('/interaction/')) return serve(request, response);
    const accountId = searchParams.get('account');
    if (accountId === null) {
      return response.setHeader('content-type', 'text/html').end('<form><input name="account"></form>');
    }
    if (!accountId) return provider.interactionFinished(request, response, { error: 'access_denied' });
    const grant = new provider.Grant({ accountId, clientId: 'readonce' });
    grant.addOIDCScope('openid email groups profile');
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  });
  return self;
}

function withJar(jar) {
  return async (server, method, path, body, headers) => {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const answer = await server.call(method, path, body, { cookie, ...headers });
    for (const line of answer.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]*)=([^;]*)/.exec(line);
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return { ...answer, text: answer.bytes.toString().replaceAll('&#39;', "'") };
  };
}

/** It reaches a server as a proxy would: on plain HTTP, and without the path of `PUBLIC_URL`. */
export function newVisitor(jar = new Map()) {
  const call = withJar(jar);
  const get = (server, path) => call(server, 'GET', path);
  const token = async (server) => /data-token="([^"]+)"/.exec((await get(server, '/')).text)?.[1];

  /** Returns the callback that the provider sends the visitor to. An empty account cancels. */
  async function authorize(server, account, query = '') {
    const atProvider = withJar(new Map());
    let url = new URL((await get(server, `/sign-in${query}`)).headers.location);
    const provider = api(url.origin, () => {});
    while (!url.pathname.endsWith('/sign-in/callback')) {
      if (url.pathname.startsWith('/interaction/')) url.searchParams.set('account', account);
      url = new URL((await atProvider(provider, 'GET', url.pathname + url.search)).headers.location, url);
    }
    return `/sign-in/callback${url.search}`;
  }

  return {
    jar,
    call,
    get,
    token,
    authorize,
    signIn: async (server, account, query) => get(server, await authorize(server, account, query)),
    create: (server, formToken, headers) =>
      call(server, 'POST', '/secrets', { secret: 's' }, { authorization: `Bearer ${formToken}`, ...headers }),
  };
}

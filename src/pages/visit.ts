// One request for a page, and the language of its response.
import type { Context, HttpCaller, Session } from '../http/context.js';
import type { Services } from '../services.js';
import type { Site } from './site.js';
import { preferredLanguage } from './texts/index.js';
import type { Language } from './texts/texts.js';
import { createView, type PageConfig, type View } from './views/view.js';

export interface Visit {
  c: Context;
  caller: HttpCaller;
  services: Services;
  site: Site;
  language: Language;
  config: Omit<PageConfig, 'texts'>;
  view: View;
}

/** The language is chosen by a query parameter and not by a cookie, so that reading a secret sets no cookie. */
export function openVisit(services: Services, site: Site, c: Context, chosen = c.req.query('lang') ?? ''): Visit {
  const { proxies, secrets, policy, access } = services;
  const caller = c.get('caller');
  const session = c.get('session');
  const code = site.languages.has(chosen) ? chosen : preferredLanguage(site.languages, c.req.header('accept-language'));
  const language = site.languages.get(code) as Language;
  const config: Visit['config'] = {
    language: code,
    base: proxies.basePath,
    hasPublicUrl: proxies.hasPublicUrl,
    query: code === chosen ? `?lang=${code}` : '',
    siteName: site.name,
    retryWindow: secrets.retryWindow,
    // If RETRY_WINDOW is 0, no retry copy is kept at all.
    resumeWindow: secrets.retryWindow > 0 ? secrets.resumeWindow : 0,
    maxViews: policy.maxViews,
    defaultLifetime: policy.defaultExpiresIn,
    maxLifetime: policy.maxExpiresIn,
    maxBytes: policy.maxSecretBytes,
    maxFileBytes: policy.maxFileBytes ?? null,
    // This uses PUBLIC_URL whichever host name the page was requested by, because the provider redirects back there.
    signIn: policy.signIn ? `${caller.baseUrl}/sign-in` : undefined,
    visitor: session && { address: session.address, formToken: session.formToken },
    creators: access.creators(),
    auditNotice: services.auditIsOn() ? language.frame.openingIsRecorded : undefined,
  };
  const texts = { ...language.frame, ...language.common, ...language.reader, ...language.sender, ...language.team };
  return { c, caller, services, site, language, config, view: createView({ ...config, texts }, code, 'UTC') };
}

/** Returns the session, if it is of someone who may create secrets. */
export function creatorSession({ c }: Visit): Session | undefined {
  const session = c.get('session');
  return session?.mayCreate ? session : undefined;
}

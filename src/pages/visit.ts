// One request for a page, and the language of its response.
import type { Creators, Exchange } from '../http/exchange.js';
import type { Site } from './site.js';
import { preferredLanguage } from './texts/index.js';
import type { Language } from './texts/texts.js';
import { createView, type PageConfig, type View } from './views/view.js';

export interface Visit {
  exchange: Exchange;
  site: Site;
  language: Language;
  config: Omit<PageConfig, 'texts'>;
  view: View;
}

function whoCreates({ session, hasApiKeys }: Creators): PageConfig['creators'] {
  if (session) return 'sign-in';
  return hasApiKeys ? 'keys' : 'anyone';
}

/** The language is chosen by a query parameter and not by a cookie, so that reading a secret sets no cookie. */
export function openVisit(site: Site, exchange: Exchange, chosen = exchange.request.query('lang') ?? ''): Visit {
  const { proxies, secrets, policy, creators } = exchange.services;
  const code = site.languages.has(chosen)
    ? chosen
    : preferredLanguage(site.languages, exchange.incoming.headers['accept-language']);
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
    maxBytes: policy.maxSecretBytes,
    maxFileBytes: policy.maxFileBytes ?? null,
    // This uses PUBLIC_URL whichever host name the page was requested by, because the provider redirects back there.
    signIn: policy.signIn ? `${proxies.baseUrl(exchange.incoming)}/sign-in` : undefined,
    visitor: creators.visitor?.(exchange),
    creators: whoCreates(creators),
    auditNotice: exchange.services.auditIsOn() ? language.frame.openingIsRecorded : undefined,
  };
  const texts = { ...language.frame, ...language.common, ...language.reader, ...language.sender, ...language.team };
  return { exchange, site, language, config, view: createView({ ...config, texts }, code, 'UTC') };
}

// The HTML layout and the headers of every page. The CSP allows only our own scripts, by their hashes.
import { gzipSync } from 'node:zlib';
import type { Handler } from 'hono';
import { html, raw } from 'hono/html';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { Env } from '../http/context.js';
import { textPieces } from '../http/pieces.js';
import { PROBLEMS } from '../http/problems.js';
import { respondInPieces } from '../http/respond.js';
import type { Services } from '../services.js';
import { accepts } from './assets.js';
import { returnTarget, searchToKeep } from './return-target.js';
import { LIBRARIES, type PageScript, type Site } from './site.js';
import { accountForm } from './views/account.js';
import { SLOT } from './views/parts.js';
import type { Html, Screen } from './views/view.js';
import { creatorSession, openVisit, type Visit } from './visit.js';

export interface Page extends Screen {
  status?: ContentfulStatusCode;
  headers?: Record<string, string>;
  /** The page's own script, which includes that of `account`. Every page also works without it. */
  script?: PageScript;
  /** Allows compressing the page. The size of a compressed page could reveal a secret in it (the BREACH attack). */
  holdsNoSecret?: boolean;
  /** A link in the header, and markup below the page's main card. */
  tab?: Html;
  after?: Html;
  /** Markup that is streamed in place of `SLOT` in `main`. */
  payload?: Iterable<string> | undefined;
}

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-frame-options': 'DENY',
  'x-robots-tag': 'noindex, nofollow, noarchive',
};

/** Without this attribute, Cloudflare's Rocket Loader would rewrite a script tag, and the CSP would then block it. */
const NO_ROCKET_LOADER = raw('data-cfasync="false"');

const LOCK = raw(
  '<svg viewBox="0 0 24 24" aria-hidden="true"><rect x="4" y="10" width="16" height="11" rx="3"/>' +
    '<path d="M8 10V7a4 4 0 0 1 8 0v3M12 14v3"/></svg>',
);

/** A reader's page only decrypts, so it doesn't get the sender's cryptography. */
function librariesFor(script: PageScript): readonly (typeof LIBRARIES)[number][] {
  if (script === 'account') return [];
  return script === 'read' ? ['age-reader'] : LIBRARIES;
}

function policy({ scripts }: Site, script: Page['script']): string {
  const allowed = script ? [script, ...librariesFor(script)].map((name) => scripts[name].integrity) : [];
  const directives = [
    "default-src 'none'",
    `script-src '${script ? allowed.join("' '") : 'none'}'`,
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ];
  // A large file is saved by a service worker, through a hidden frame.
  if (script && script !== 'account') directives.push("worker-src 'self'", "frame-src 'self'");
  return directives.join('; ');
}

/** Selects the texts that a page's script needs: only one language, and on a reader's page only the reader's texts. */
function textsFor({ language }: Visit, script: PageScript): object {
  if (script === 'account') return {};
  return { ...language.common, ...language.reader, ...(script !== 'read' && language.sender) };
}

const toScriptJson = (value: object): string => JSON.stringify(value).replaceAll('<', '\\u003c');

function data(visit: Visit, script: PageScript): Html {
  const { site, config } = visit;
  const libraries = librariesFor(script).map((name) => {
    const { path, integrity } = site.scripts[name];
    return [name, { src: config.base + path, integrity }];
  });
  const json = toScriptJson({
    ...config,
    texts: textsFor(visit, script),
    libraries: Object.fromEntries(libraries),
    saver: config.base + site.scripts.saver.path,
  });
  return raw(json);
}

function scriptTag({ site, view }: Visit, script: PageScript): Html {
  const { path, integrity } = site.scripts[script];
  return html`<script ${NO_ROCKET_LOADER} src="${view.base + path}" integrity="${integrity}" defer blocking="render"></script>`;
}

function navigation(visit: Visit, { tab }: Page): Html | undefined {
  const { view } = visit;
  const sent = creatorSession(visit) && html`<a id="sent-link" href="${view.href('/sent')}">${view.t('listTitle')}</a>`;
  return (tab || sent) && html`<nav>${tab}${sent}</nav>`;
}

function footer({ c, site, language, view }: Visit): Html {
  const search = searchToKeep(c);
  const choices = [...site.languages].map(
    ([code, other]) =>
      html`<li><a href="?${search && `${search}&`}lang=${code}" lang="${code}">${other.language.name}</a></li>`,
  );
  // The response to a POST has no language switcher, because navigating away would lose what it shows.
  const languages =
    c.req.method !== 'POST' &&
    html`<details id="languages"><summary>${view.t('language')}: ${language.language.name}</summary><ul>${choices}</ul></details>`;
  return html`<footer>${languages}${site.contact && html`<a href="${site.contact}">${view.t('contact')}</a>`}</footer>`;
}

/** Escapes text for HTML in pieces, for use as a page's `payload`. */
export function* escaped(bytes: Buffer): Iterable<string> {
  // An HTML parser would turn an unescaped carriage return into a line feed.
  for (const text of textPieces(bytes)) yield text.replace(/[&<>\r]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function* around(page: string, payload: Iterable<string>): Iterable<string> {
  const [before = '', after = ''] = page.split(SLOT);
  yield before;
  yield* payload;
  yield after;
}

export async function respondWithPage(visit: Visit, page: Page): Promise<Response> {
  const { c, caller, site, view } = visit;
  const { status = 200, title, main, payload } = page;
  caller.error ??= Object.entries(PROBLEMS).find(([, problem]) => problem.status === status)?.[0];
  // Only a script can make the browser forget its reads, so every page that offers to sign out has one.
  const script = page.script ?? (view.visitor && 'account');
  const { base } = view;
  const text = String(
    await html`<!doctype html>
<html lang="${view.language}" dir="${visit.language.language.direction}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex, nofollow">
<title>${title} · ${site.name}</title>
<link rel="icon" href="${base + site.icon.path}" type="image/svg+xml">
${script && scriptTag(visit, script)}
<link rel="stylesheet" href="${base + site.style.path}" integrity="${site.style.integrity}">
</head>
<body>
<header><a href="${view.href('/')}">${site.logo ? html`<img src="${base + site.logo.path}" alt="">` : LOCK}<bdi>${site.name}</bdi></a>${navigation(visit, page)}</header>
<main>
<h1 tabindex="-1">${title}</h1>
${main}
</main>
${script && html`<script type="application/json" id="facts" ${NO_ROCKET_LOADER}>${data(visit, script)}</script>`}
${page.after}${accountForm(view, returnTarget(c))}${footer(visit)}
</body>
</html>
`,
  );
  const headers = {
    ...HEADERS,
    'content-security-policy': policy(site, script),
    'content-language': view.language,
    ...page.headers,
  };
  c.header('vary', 'Accept-Language, Accept-Encoding', { append: true });
  if (payload) return respondInPieces(c, status, headers, around(text, payload));
  if (!page.holdsNoSecret || !accepts(c, 'gzip')) return c.body(text, status, headers);
  return c.body(gzipSync(text), status, { ...headers, 'content-encoding': 'gzip' });
}

export type PageHandler = (visit: Visit) => Page | Response | Promise<Page | Response>;

/** Returns the function that turns a page's handler into one of Hono's. */
export function pageHandlers(services: Services, site: Site): (handle: PageHandler) => Handler<Env> {
  return (handle) => async (c) => {
    const visit = openVisit(services, site, c);
    const made = await handle(visit);
    return 'main' in made ? respondWithPage(visit, made) : made;
  };
}

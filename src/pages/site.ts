// The assets and settings that all pages share. They are loaded once at startup.
import { accentStyle, type Colour, hex } from './accent.js';
import { type Asset, asset, built } from './assets.js';
import { type Languages, loadLanguages } from './texts/index.js';

export interface Branding {
  name: string;
  logo: { extension: string; bytes: Buffer } | undefined;
  accent: Colour | undefined;
  contact: string | undefined;
}

const PAGE_SCRIPTS = ['share', 'ask', 'manage', 'give', 'read', 'account'] as const;
/** The cryptography bundles for a sender and for a reader. A page's script starts without waiting for them. */
export const LIBRARIES = ['age', 'age-reader'] as const;
/** `saver` is the service worker that saves a large file. */
const SCRIPTS = [...PAGE_SCRIPTS, ...LIBRARIES, 'saver'] as const;

export type PageScript = (typeof PAGE_SCRIPTS)[number];
export type Script = (typeof SCRIPTS)[number];

export interface Site extends Pick<Branding, 'name' | 'contact'> {
  languages: Languages;
  scripts: Record<Script, Asset>;
  style: Asset;
  icon: Asset;
  logo: Asset | undefined;
}

export async function createSite({ name, logo, accent, contact }: Branding): Promise<Site> {
  const icon = built('icon.svg').toString();
  return {
    name,
    contact,
    languages: await loadLanguages(),
    scripts: Object.fromEntries(SCRIPTS.map((script) => [script, asset(`${script}.js`)])) as Site['scripts'],
    style: asset('style.css', Buffer.from(built('style.css') + (accent ? accentStyle(accent) : ''))),
    icon: asset('icon.svg', Buffer.from(accent ? icon.replace('#0b6b5d', hex(accent)) : icon)),
    logo: logo && asset(`logo.${logo.extension}`, logo.bytes),
  };
}

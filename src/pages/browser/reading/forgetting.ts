// Makes the browser forget its reads when someone signs out or switches accounts. A reader's key repeats a read without
// a session, so otherwise the next person at this browser would get the secret.
//
// One tab can't reach another's sessionStorage, and that tab may be on another site or closed for now. So each entry
// there holds a stamp, and counts only while localStorage has the same one.
import { randomKey } from '../../../client/transport/calls.js';
import { config } from '../page.js';
import { keep, namesIn, recall } from '../storage.js';
import { abandonAll, anyUnfinished, tidyUp } from './unfinished.js';

const OWNER = `readonce-reader ${config.base}`;

/** Whose reads the browser holds. `address` is absent until someone signs in. */
interface Owner {
  stamp: string;
  address?: string | undefined;
}

/** The part of what a tab remembers about a link that matters here. memory.ts has the rest. */
export interface StoredLink {
  code?: string | undefined;
  linkKey?: string | undefined;
  /** The time at which a read was sent that may have spent a view. */
  since?: number | undefined;
  /** The time at which the retry window closes. It is set once the secret has arrived. */
  until?: number | undefined;
  /** The reader has pressed a button and left to sign in, so the read goes on when they return. */
  signingIn?: boolean | undefined;
  /** The reader chose to copy the secret without showing it. */
  unseen?: boolean | undefined;
  stamp?: string | undefined;
}

type Listener = (signedOutHere: boolean) => void;

const listeners: Listener[] = [];

const owner = (): Owner | undefined => recall<Owner>('localStorage', OWNER);

function readsInTab(): [name: string, read: StoredLink][] {
  const names = namesIn('sessionStorage').filter((name) => name.startsWith(`${config.base}/s/`));
  return names.map((name) => [name, recall<StoredLink>('sessionStorage', name) ?? {}]);
}

/** Returns the stamp for a link that a tab is about to store. There is none where nobody can sign out. */
export function currentStamp(): string | undefined {
  if (!config.signIn) return undefined;
  if (!owner()) keep('localStorage', OWNER, { stamp: randomKey(), address: config.visitor?.address });
  return owner()?.stamp;
}

/** Whether a view may have been spent on a secret whose arrival hasn't been confirmed. */
export function hasUnfinishedRead(): boolean {
  // A read that came from another browser is known only to its tab.
  return anyUnfinished() || readsInTab().some(([, { since, until }]) => since && !until);
}

function forgetInTab(signedOutHere: boolean): void {
  for (const [name] of readsInTab()) keep('sessionStorage', name);
  for (const listener of listeners) listener(signedOutHere);
}

export function forgetReads(): void {
  keep('localStorage', OWNER);
  abandonAll();
  forgetInTab(true);
}

/** Calls `listener` when this tab or another has made the browser forget its reads. */
export function onReadsForgotten(listener: Listener): void {
  listeners.push(listener);
}

/** A reader who came with the wrong account returns to their secret's page, and still needs its unopened link. */
function forgetPreviousAccount(): void {
  const { code, linkKey, since, until, signingIn, unseen } =
    recall<StoredLink>('sessionStorage', location.pathname) ?? {};
  forgetReads();
  if (!code || since || until) return;
  keep('sessionStorage', location.pathname, { code, linkKey, signingIn, unseen, stamp: currentStamp() });
}

/** Catches up with the sign-outs and sign-ins that happened before this page was loaded. */
function catchUp(): void {
  const known = owner();
  for (const [name, { stamp }] of readsInTab()) if (stamp !== known?.stamp) keep('sessionStorage', name);
  const address = config.visitor?.address;
  if (!known || !address || known.address === address) return;
  if (known.address) forgetPreviousAccount();
  else keep('localStorage', OWNER, { ...known, address });
}

catchUp();
tidyUp();
addEventListener('storage', ({ key, newValue }) => {
  if (key === OWNER && newValue === null) forgetInTab(false);
});

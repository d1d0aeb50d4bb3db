// What `send` and `request` have in common.
import type { Created, NewRequest } from '../client/index.js';
import { type Connection, DEFAULT_URL } from '../client/transport/calls.js';
import { commandLine } from './help.js';

export interface TermOptions {
  url?: string;
  expiresIn?: string;
  maxViews?: number;
  endToEnd?: boolean;
  reference?: string;
  notify?: string;
  json?: true;
  wait?: true;
}

export function termsOf({ expiresIn, maxViews, endToEnd, reference, notify }: TermOptions): NewRequest {
  return { expires_in: expiresIn, max_views: maxViews, end_to_end: endToEnd, reference, notify_email: notify };
}

export function receiptLink({ url, id, manage_token }: Created): string {
  return `${url.slice(0, url.lastIndexOf('/s/'))}/m/${id}#${manage_token}`;
}

export function howToManage({ url }: Connection, { id, manage_token }: Created): string {
  const words = [...(url === DEFAULT_URL ? [] : ['--url', url]), id, manage_token];
  return `To check on it:\n  ${commandLine('status', ...words)}\nTo revoke it:\n  ${commandLine('revoke', ...words)}`;
}

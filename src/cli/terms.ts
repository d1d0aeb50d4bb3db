// What `send` and `request` have in common.
import type { Created, NewRequest } from '../client/index.js';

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

export function howToManage({ id, manage_token }: Created): string {
  return `To check on it or revoke it: readonce status|revoke ${id} ${manage_token}`;
}

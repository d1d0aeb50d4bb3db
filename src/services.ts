// What the API and the pages are given. server/services.ts builds it from the settings.
import type { Access } from './access/access.js';
import type { Blocks } from './access/blocks.js';
import type { Watchers } from './events/watch.js';
import type { HttpServices } from './http/app.js';
import type { RateLimit } from './limits/rate-limit.js';
import type { SecretContext } from './secrets/context.js';
import type { PinMailer } from './secrets/pin-mail.js';

export interface Services extends HttpServices {
  secrets: SecretContext;
  access: Access;
  blocks: Blocks;
  watchers: Watchers;
  /** This is undefined while mail is off. */
  mailPin: PinMailer | undefined;
  rateLimit: RateLimit | undefined;
  pingMs: number;
  /** Whether opening a secret is recorded, as far as this node knows. */
  auditIsOn(): boolean;
}

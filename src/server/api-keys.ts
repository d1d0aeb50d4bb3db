// The API keys that the settings give, at the start and on SIGHUP.
import type { ApiKey } from '../access/api-keys.js';
import type { Services } from '../services.js';
import { type Environment, parseSettings, type Settings } from './settings/index.js';
import { teamWarnings } from './settings/team.js';

export function apiKeysIn({ NAMED_API_KEYS, API_KEYS }: Settings): ApiKey[] {
  return [...NAMED_API_KEYS, ...API_KEYS.map((key) => ({ name: null, key }))];
}

export function hasKeyFiles({ API_KEYS_FILE, NAMED_API_KEYS_FILE }: Environment): boolean {
  return Boolean(API_KEYS_FILE?.trim() || NAMED_API_KEYS_FILE?.trim());
}

/** Reads the files again. As at the start, one without a key is an error, so a reload never lets anyone create. */
export function reloadApiKeys(environment: Environment, settings: Settings, { access, log }: Services): void {
  if (!hasKeyFiles(environment)) return;
  // No other setting is parsed, because its file may be gone by now.
  const given = Object.entries(environment).filter(([name]) => /^(NAMED_)?API_KEYS(_FILE)?$/.test(name));
  try {
    const { API_KEYS, NAMED_API_KEYS } = parseSettings({ ...Object.fromEntries(given), DATA_DIR: settings.DATA_DIR });
    const reloaded = { ...settings, API_KEYS, NAMED_API_KEYS };
    const keys = apiKeysIn(reloaded);
    access.replaceKeys(keys);
    for (const warning of teamWarnings(reloaded)) log.warn(warning);
    log.info({ keys: keys.length }, 'reloaded the API keys');
  } catch (error) {
    log.error({ cause: (error as Error).message }, "can't reload the API keys, so the old ones stay");
  }
}

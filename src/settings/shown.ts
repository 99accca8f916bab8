import { formatAddress } from './addresses.js';
import type { Resolved } from './resolve.js';
import { ENTRIES } from './table.js';

export interface ShownSetting {
  name: string;
  /** Nothing if it is not set. */
  value: string | undefined;
  source: string;
}

const HIDDEN = '(hidden)';

/** The settings in effect, without secrets. */
export function shownSettings({ settings, origins }: Pick<Resolved, 'settings' | 'origins'>): ShownSetting[] {
  return ENTRIES.map(({ key, name, isSecret }) => {
    const given = settings[key];
    const value = given === undefined ? undefined : isSecret ? HIDDEN : textOf(given);
    return { name, value, source: origins[key] ?? 'default' };
  });
}

function textOf(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (Array.isArray(value)) return value.map((item) => (Array.isArray(item) ? item.join(':') : textOf(item))).join();
  if (typeof value === 'object' && value !== null && 'host' in value) {
    const host = String(value.host);
    return 'port' in value ? formatAddress({ host, port: Number(value.port) }) : host;
  }
  // A URL may hold a password before its host, or a key in its query.
  return String(value)
    .replace(/:\/\/.*@/s, `://${HIDDEN}@`)
    .replace(/(:\/\/[^?]*\?).*/s, `$1${HIDDEN}`);
}

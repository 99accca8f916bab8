import type { Session } from '../../../session/session.js';
import type { Scope } from '../../../session/transaction/transactions.js';
import type { Call } from '../../transport/calls.js';

const PREFIX = /^tiflight[-_]/;

/** A header `tiflight-on-duplicate`, or an ingest's option `on_duplicate`, sets `tiflight_on_duplicate` for one call. */
export function scopeOf(session: Session, { headers, signal }: Call, options: Record<string, string> = {}): Scope {
  const given = [...Object.entries(headers.getMap()).filter(([name]) => PREFIX.test(name)), ...Object.entries(options)];
  const variableOf = (name: string) => `tiflight_${name.toLowerCase().replace(PREFIX, '').replaceAll('-', '_')}`;
  return session.scope(signal, new Map(given.map(([name, value]) => [variableOf(name), String(value)])));
}

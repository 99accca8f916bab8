import type { Session } from '../../../session/session.js';
import type { StatementContext } from '../../../session/statement-context.js';
import type { ServerCall } from '../../transport/calls.js';

const PREFIX = /^tiflight[-_]/;

/** A header `tiflight-on-duplicate`, or an ingest's option `on_duplicate`, sets `tiflight_on_duplicate` for one call. */
export function contextOf(
  session: Session,
  { headers, signal }: ServerCall,
  options: Record<string, string> = {},
): StatementContext {
  const given = [...Object.entries(headers.getMap()).filter(([name]) => PREFIX.test(name)), ...Object.entries(options)];
  const variableOf = (name: string) => `tiflight_${name.toLowerCase().replace(PREFIX, '').replaceAll('-', '_')}`;
  return session.context(signal, new Map(given.map(([name, value]) => [variableOf(name), String(value)])));
}

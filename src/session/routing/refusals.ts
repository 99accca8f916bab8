import { needsTidb, sentences } from '../../model/errors.js';

/**
 * Turns a `needs-tidb` error that cannot go to TiDB into a refusal that says how to allow it. Others pass as they are.
 */
export function withRemedy(error: unknown, hasTidb: boolean): unknown {
  if (!needsTidb(error)) return error;
  const remedy = hasTidb ? "TiDB would run it with tiflight_route = 'auto'" : 'TiDB would run it with --tidb HOST:PORT';
  return error.with({ kind: 'unsupported', remedy: sentences(error.remedy, remedy) });
}

import { needsTidb, sentences } from '../../model/errors.js';

/** For when TiDB may not take over after all: says what would let it. Any other error stays as it is. */
export function withRemedy(error: unknown, hasTidb: boolean): unknown {
  if (!needsTidb(error)) return error;
  const remedy = hasTidb ? "TiDB would run it with tiflight_route = 'auto'" : 'TiDB would run it with --tidb HOST:PORT';
  return error.with({ kind: 'unsupported', remedy: sentences(error.remedy, remedy) });
}

import { TiflightError } from '../../model/errors.js';

export function notEmbedded(what: string): TiflightError {
  return new TiflightError(
    'unsupported',
    `The embedded cluster does not support ${what}. Use a real cluster, with --pd and --tidb`,
  );
}

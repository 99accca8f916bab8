import { TiflightError } from '../../model/errors.js';
import { SEND_TO_TIDB } from '../../sql/errors.js';

/** The direct routes cannot give TiDB's answer, and have done nothing. */
export const isRefusal = (error: unknown): error is TiflightError =>
  error instanceof TiflightError && error.kind === 'unsupported';

export const causeOf = ({ message }: TiflightError): string => message.replace(SEND_TO_TIDB, '').replace(/\.$/, '');

/** A refusal with what would let TiDB run the statement. Any other error stays as it is. */
export function withRemedy(error: unknown, hasTidb: boolean): unknown {
  if (!isRefusal(error) || error.message.includes('--tidb')) return error;
  const remedy = hasTidb ? "TiDB would run it with tiflight_route = 'auto'" : 'TiDB would run it with --tidb HOST:PORT';
  return new TiflightError('unsupported', `${causeOf(error)}. ${remedy}`, { mysqlCode: error.mysqlCode, cause: error });
}

import { TiflightError } from '../model/errors.js';

export const SEND_TO_TIDB = '. Send this statement to TiDB';

/** For what TiDB would run and tiflight cannot. */
export function unsupported(construct: string): TiflightError {
  return new TiflightError('unsupported', `tiflight cannot run ${construct}${SEND_TO_TIDB}`);
}

export const invalid = (mysqlCode: number, message: string): TiflightError =>
  new TiflightError('invalid', message, { mysqlCode });

export const notFound = (mysqlCode: number, message: string): TiflightError =>
  new TiflightError('not-found', message, { mysqlCode });

import { TiflightError } from '../model/errors.js';

/** For what TiDB would run and tiflight cannot. */
export function unsupported(construct: string): TiflightError {
  return new TiflightError('needs-tidb', `tiflight cannot run ${construct}`);
}

export const invalid = (mysqlCode: number, message: string): TiflightError =>
  new TiflightError('invalid', message, { mysqlCode });

export const notFound = (mysqlCode: number, message: string, hint?: string): TiflightError =>
  new TiflightError('not-found', message, { mysqlCode, hint });

import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';

export const MIN_SIGNED = -(2n ** 63n);
export const MAX_SIGNED = 2n ** 63n - 1n;
export const MAX_UNSIGNED = 2n ** 64n - 1n;
/** Every number of so many digits fits a BIGINT, or DuckDB's HUGEINT. */
export const BIGINT_DIGITS = 18;
export const HUGEINT_DIGITS = 38;

export const clamp = (value: bigint, lowest: bigint, highest: bigint): bigint =>
  value < lowest ? lowest : value > highest ? highest : value;

export function roundToEven(value: number): number {
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

export const overflow = (typeName: string, operation: string): TiflightError =>
  new TiflightError('invalid', `${typeName} value is out of range in '${operation}'`, {
    mysqlCode: MysqlCode.DataOutOfRange,
  });

import { powerOfTen } from '../../codec/decimal.js';
import { type ColumnType, columnType, TypeCode } from '../../model/column-type.js';
import { fitsInteger, scaleOf } from './storage.js';
import type { Term, Translation } from './translation.js';

/** DuckDB refuses a larger LIMIT or OFFSET, and no input has as many rows. */
const MAX_ROWS = 1n << 61n;

export const cappedRows = (rows: bigint): bigint => (rows < MAX_ROWS ? rows : MAX_ROWS);

export const wideDecimal = (scale: number): ColumnType => columnType(TypeCode.Decimal, { length: 65, scale });

/** A value as one of a type that differs at most in its digits. */
export function rescaled(translation: Translation, term: Term, type: ColumnType): string {
  if (scaleOf(term.type) === scaleOf(type)) return translation.cast(term.sql, type);
  return translation.call(
    [term],
    type,
    () =>
      ([value]) =>
        value,
  );
}

/** Decimals are unscaled, so those that meet need one scale, which is at least that of each. */
export function atScale(translation: Translation, term: Term, scale: number): string {
  if (scale === scaleOf(term.type)) return term.sql;
  const factor = powerOfTen(scale - scaleOf(term.type));
  if (translation.storageOf(term.type) === 'BIGNUM' || !fitsInteger(factor, 'HUGEINT')) {
    return rescaled(translation, term, wideDecimal(scale));
  }
  return `(CAST(${term.sql} AS HUGEINT) * CAST('${factor}' AS HUGEINT))`;
}

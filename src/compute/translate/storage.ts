import { isStoredSigned } from '../../codec/datum.js';
import { type ColumnType, carriedScale, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';

export const STORAGES = ['BIGINT', 'UBIGINT', 'HUGEINT', 'BIGNUM', 'DOUBLE', 'VARCHAR', 'BLOB'] as const;
export type Storage = (typeof STORAGES)[number];

/** A type, and DuckDB's type for its values. */
export interface Layout {
  type: ColumnType;
  storage: Storage;
}

export const scaleOf = (type: ColumnType): number =>
  familyOf(type) === 'decimal' ? Math.max(0, carriedScale(type)) : 0;

/** As `DuckdbDialect` lists them. The exact mode has room for any decimal, and for text that is not UTF-8. */
export function storageOf(type: ColumnType, isExact: boolean): Storage {
  switch (familyOf(type)) {
    case 'float':
    case 'double':
      return 'DOUBLE';
    case 'decimal':
      if (isExact) return 'BIGNUM';
      return type.length < 0 || type.length - Math.max(0, type.scale) + scaleOf(type) > 18 ? 'HUGEINT' : 'BIGINT';
    case 'string':
      return isExact || type.charset === 'binary' ? 'BLOB' : 'VARCHAR';
    case 'json':
    case 'vector':
      return 'BLOB';
    case 'date':
    case 'datetime':
    case 'timestamp':
    case 'null':
      return 'BIGINT';
    default:
      return isStoredSigned(type) ? 'BIGINT' : 'UBIGINT';
  }
}

export function fitsInteger(value: bigint, storage: Storage): boolean {
  if (storage === 'UBIGINT') return value === BigInt.asUintN(64, value);
  return storage === 'BIGNUM' || value === BigInt.asIntN(storage === 'HUGEINT' ? 128 : 64, value);
}

/** A job meets this in the fast mode, and then starts again; its client sees it only if rows have been sent. */
export function needsExactMode(what: string): TiflightError {
  return new TiflightError(
    'needs-tidb',
    `tiflight met ${what} after it had sent the first rows, too late to compute them another way`,
    { remedy: 'Send this statement to TiDB' },
  );
}

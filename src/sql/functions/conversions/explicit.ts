import {
  type ColumnType,
  columnType,
  DECIMAL128_DIGITS,
  familyOf,
  isBinaryString,
  MAX_FSP,
  MAX_PRECISION,
  MAX_SCALE,
  TypeCode,
} from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { CastType } from '../../ast/expression.js';
import type { Expr } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import type { Binding } from '../definition.js';
import { isStrictMode, typeOfCharset } from './charsets.js';
import { castTo } from './convert.js';
import {
  binaryType,
  dateType,
  datetimeType,
  decimalType,
  doubleType,
  durationType,
  integerType,
  jsonType,
} from './types.js';

/** Beyond this, TiDB's answer depends on its `max_allowed_packet`. */
const LONGEST_PADDING = 1 << 20;

export function bindCast(expr: Expr, target: CastType, binding: Binding): Expr {
  const type = targetType(target, binding);
  // TiDB rounds a constant, but only hides the digits of a column.
  if (
    target.name === 'datetime' &&
    expr.kind !== 'constant' &&
    familyOf(expr.type) === 'time' &&
    expr.type.scale > type.scale
  ) {
    throw unsupported('a cast of TIME to a DATETIME with fewer digits after the point');
  }
  if (target.name === 'decimal') {
    const cast = castTo(expr, type, binding, 'WRITTEN');
    return type.length > DECIMAL128_DIGITS ? { ...cast, hasWrittenType: true } : cast;
  }
  if (familyOf(type) !== 'string') return castTo(expr, type, binding);
  const isBit = familyOf(expr.type) === 'bit';
  const decodes = (isBit || isBinaryString(expr.type)) && !isBinaryString(type);
  if (decodes && !isStrictMode(binding)) {
    throw unsupported('a cast from bytes to text outside strict mode');
  }
  // For a BIT, TiDB ignores the length that was asked for.
  const sized = isBit ? { ...type, length: Math.ceil(expr.type.length / 8) } : type;
  const cast = castTo(expr, sized, binding, decodes ? 'NULL_IF_MALFORMED' : undefined);
  return { ...cast, coercibility: Coercibility.Implicit };
}

function targetType(target: CastType, binding: Binding): ColumnType {
  const { name, length, scale } = target;
  switch (name) {
    case 'signed':
    case 'unsigned':
      return integerType(name === 'unsigned', 22);
    case 'decimal':
      return checkedDecimal(length ?? 10, scale ?? 0);
    case 'float':
      return columnType(TypeCode.Float, { length: 12 });
    case 'double':
      return doubleType();
    case 'char':
      return typeOfCharset(target.binary ? 'binary' : (target.charset ?? 'utf8mb4'), length ?? -1, binding);
    case 'binary':
      if (length === undefined) return binaryType();
      if (length > LONGEST_PADDING) throw unsupported(`a cast to BINARY(${length})`);
      return columnType(TypeCode.Char, { length });
    case 'date':
      return dateType();
    case 'datetime':
      return datetimeType(checkedPrecision(length ?? 0, MAX_FSP));
    case 'time':
      return durationType(checkedPrecision(length ?? 0, MAX_FSP));
    case 'json':
      return jsonType();
    case 'vector':
      return columnType(TypeCode.Vector, { length: length ?? -1, scale: 0 });
    case 'year':
      // TiDB keeps whatever integer it gets, which Arrow's type for a YEAR may not hold.
      throw unsupported('a cast to YEAR');
  }
}

function checkedPrecision(precision: number, most: number): number {
  if (precision > most)
    throw invalid(MysqlCode.TooBigPrecision, `Too-big precision ${precision} specified for CAST. Maximum is ${most}`);
  return precision;
}

function checkedDecimal(precision: number, scale: number): ColumnType {
  if (precision < scale)
    throw invalid(MysqlCode.MBiggerThanD, `For DECIMAL(M,D), M must be at least D, and ${precision} is below ${scale}`);
  checkedPrecision(precision, MAX_PRECISION);
  if (scale > MAX_SCALE)
    throw invalid(MysqlCode.TooBigScale, `Too big scale ${scale} specified for CAST. Maximum is ${MAX_SCALE}`);
  if (precision === 0) throw unsupported('a cast to DECIMAL(0)');
  return decimalType(precision, scale);
}

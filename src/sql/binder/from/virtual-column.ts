import {
  type ColumnType,
  familyOf,
  integerBits,
  isBinaryString,
  isUnsigned,
  MAX_PRECISION,
  TypeCode,
  typeName,
} from '../../../model/column-type.js';
import type { Column } from '../../../model/table.js';
import type { Expr } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../../functions/conditions/collation.js';
import { asInteger, castTo } from '../../functions/conversions/convert.js';
import { decimalType, isEnumOrSet, isTemporal } from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';

/** TiDB converts the value of a virtual column's expression as if to store it, which is not always what CAST does. */
export function virtualValue({ name, type }: Column, value: Expr, binding: Binding): Expr {
  if (!isLikeCast(value.type, type)) {
    throw unsupported(`the virtual column '${name}', which makes a ${typeName(type)} of a ${typeName(value.type)}`);
  }
  if (familyOf(type) === 'integer') return castTo(withinRange(value, type, binding), type, binding);
  const cast = castTo(value, type, binding);
  const isTrimmed = type.code === TypeCode.Char && !isBinaryString(type);
  const stored = isTrimmed ? castTo(binding.call('rtrim', [cast]), type, binding) : cast;
  return type.charset === 'binary' ? stored : { ...stored, coercibility: Coercibility.Implicit };
}

function isLikeCast(from: ColumnType, to: ColumnType): boolean {
  switch (familyOf(to)) {
    case 'integer':
      return !isTemporal(from) && !isEnumOrSet(from);
    case 'double':
      return to.scale < 0 && !isUnsigned(to);
    case 'year':
    case 'enum':
    case 'set':
      return familyOf(from) === familyOf(to);
    case 'float':
    case 'bit':
      return false;
    default:
      return true;
  }
}

function rangeOf(type: ColumnType): [bigint, bigint] {
  const count = 1n << BigInt(integerBits(type));
  return isUnsigned(type) ? [0n, count - 1n] : [-count / 2n, count / 2n - 1n];
}

/** Text is rounded, and what does not fit becomes the nearest that does. */
function withinRange(value: Expr, type: ColumnType, binding: Binding): Expr {
  const family = familyOf(value.type);
  if (family === 'string') return withinRange(castTo(value, decimalType(MAX_PRECISION, 0), binding), type, binding);
  if (family === 'json') return withinRange(asInteger(value, binding), type, binding);
  const [lowest, highest] = rangeOf(type);
  const own = family === 'integer' ? rangeOf(value.type) : undefined;
  if (own && own[0] >= lowest && own[1] <= highest) return value;
  return binding.call('least', [binding.call('greatest', [value, integerConstant(lowest)]), integerConstant(highest)]);
}

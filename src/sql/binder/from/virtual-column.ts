import { castText } from '../../../codec/cast/text.js';
import {
  type ColumnType,
  familyOf,
  integerBits,
  isBinaryString,
  isNotNull,
  isUnsigned,
  MAX_PRECISION,
  TypeCode,
  typeName,
} from '../../../model/column-type.js';
import type { Column } from '../../../model/table.js';
import type { Expr } from '../../bound/expr.js';
import { constant } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../../functions/conditions/collation.js';
import { asInteger, asString, castTo, convertValue } from '../../functions/conversions/convert.js';
import {
  binaryType,
  decimalType,
  hasDate,
  isEnumOrSet,
  isNumeric,
  isTemporal,
} from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';

/** TiDB converts the value of a virtual column's expression as if to store it, which is not always what CAST does. */
export function virtualValue(column: Column, value: Expr, binding: Binding): Expr {
  const { name, type } = column;
  const stored = converted(column, value, binding);
  if (!isNotNull(type) || isNotNull(stored.type)) return stored;
  // INSERT IGNORE can leave a row whose expression is NULL. It reads as the type's zero.
  const family = familyOf(type);
  if (!isNumeric(type) && family !== 'string' && family !== 'date' && family !== 'datetime') {
    throw unsupported(`the NOT NULL virtual column '${name}', whose expression may be NULL`);
  }
  const zero = castText(type, family === 'string' ? '' : hasDate(type) ? '0000-00-00' : '0', { allowZeroDates: true });
  return binding.make('ifnull', [stored, constant(zero, type)], type, { coercibility: stored.coercibility });
}

function converted({ name, type }: Column, value: Expr, binding: Binding): Expr {
  if (!isLikeCast(value.type, type)) {
    throw unsupported(`the virtual column '${name}', which makes a ${typeName(type)} of a ${typeName(value.type)}`);
  }
  if (familyOf(type) === 'integer') return castTo(withinRange(value, type, binding), type, binding);
  const cast = convertValue(value, type, binding);
  // Where a cast gives NULL for a bad time, the column gives an error or a zero.
  if (isTemporal(type) && !isTemporal(value.type)) return binding.make('unless_lost', [cast, value], cast.type);
  const isTrimmed = type.code === TypeCode.Char && !isBinaryString(type);
  const stored = isTrimmed ? castTo(binding.call('rtrim', [cast]), type, binding) : cast;
  if (type.charset === 'binary') return stored;
  const mayLackCharacters = ![value.type.charset, 'utf8mb4', 'latin1'].includes(type.charset);
  const text = mayLackCharacters && familyOf(type) === 'string' ? inCharset(stored, value, binding) : stored;
  return { ...text, coercibility: Coercibility.Implicit };
}

/** Characters that the column's character set lacks become question marks, and TiDB then forgets to cut the text. */
function inCharset(fitted: Expr, value: Expr, binding: Binding): Expr {
  const text = asString(value, binding);
  const marked = binding.call('convert_using', [text], fitted.type.charset);
  const fits = binding.call(
    '=',
    [text, marked].map((it) => castTo(it, binaryType(), binding)),
  );
  return binding.make('if', [fits, fitted, marked], { ...fitted.type, length: marked.type.length });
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

import { DataType, type Decimal, type Field, type FixedSizeList, Precision } from 'apache-arrow';
import { type ColumnType, columnType, MAX_PRECISION, MAX_SCALE, TypeCode, TypeFlag } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MAX_DIMENSIONS } from '../cast/vector.js';
import { isDocument } from './kernels/json.js';
import { isJsonText } from './losses/lost-digits.js';
import { isArrowBytes, isArrowText } from './values/byte-values.js';
import { valueTypeOf } from './values/values.js';

/** Code and display width. */
const INTEGERS = {
  8: [TypeCode.TinyInt, 4],
  16: [TypeCode.SmallInt, 6],
  32: [TypeCode.Int, 11],
  64: [TypeCode.BigInt, 20],
};
/** By Arrow's time unit. TiDB keeps no nanoseconds. */
const SECOND_DIGITS = [0, 3, 6, 6];
const MAX_BINARY_LENGTH = 255;
const LONG = 2 ** 32 - 1;

export const LONG_TEXT = columnType(TypeCode.LongBlob, { charset: 'utf8mb4', collation: 'utf8mb4_bin', length: LONG });

/** The type of the column that a load makes for this field, and that a file catalog shows for it. */
export function columnTypeOf(field: Field): ColumnType {
  const type = isJsonText(field) ? columnType(TypeCode.Json) : typeFor(valueTypeOf(field.type));
  if (type) return type;
  throw new TiflightError(
    'unsupported',
    `Cannot create column '${field.name}': no TiDB type holds the Arrow type ${field.type}. Cast it, for instance to a string.`,
  );
}

function typeFor(type: DataType): ColumnType | undefined {
  const clock = (code: number, width: number, scale: number) =>
    columnType(code, { length: scale > 0 ? width + 1 + scale : width, scale });
  const bytes = (code: number, length: number) => columnType(code, { length, flags: TypeFlag.Binary });
  if (DataType.isBool(type)) return columnType(TypeCode.TinyInt, { length: 1, scale: 0 });
  if (DataType.isInt(type)) {
    const [code, width] = INTEGERS[type.bitWidth];
    const length = type.isSigned || code === TypeCode.BigInt ? width : width - 1;
    return columnType(code, { length, scale: 0, flags: type.isSigned ? 0 : TypeFlag.Unsigned });
  }
  if (DataType.isFloat(type)) {
    const isDouble = type.precision === Precision.DOUBLE;
    return columnType(isDouble ? TypeCode.Double : TypeCode.Float, { length: isDouble ? 22 : 12 });
  }
  if (DataType.isDecimal(type)) return decimalType(type);
  if (DataType.isDate(type)) return clock(TypeCode.Date, 10, 0);
  if (DataType.isTimestamp(type))
    return clock(type.timezone ? TypeCode.Timestamp : TypeCode.DateTime, 19, SECOND_DIGITS[type.unit]);
  if (DataType.isTime(type) || DataType.isDuration(type)) return clock(TypeCode.Time, 10, SECOND_DIGITS[type.unit]);
  if (DataType.isFixedSizeBinary(type) && type.byteWidth <= MAX_BINARY_LENGTH)
    return bytes(TypeCode.Char, type.byteWidth);
  // Arrow states no length, and TiDB stores every size of text alike.
  if (isArrowText(type) || DataType.isNull(type)) return LONG_TEXT;
  if (isArrowBytes(type)) return bytes(TypeCode.LongBlob, LONG);
  if (DataType.isFixedSizeList(type) && holdsVectors(type))
    return columnType(TypeCode.Vector, { length: type.listSize });
  return isDocument(type) ? columnType(TypeCode.Json) : undefined;
}

/** Doubles would lose half their digits in a VECTOR, and keep them in JSON. */
function holdsVectors({ valueType, listSize }: FixedSizeList): boolean {
  const isSingle = DataType.isFloat(valueType) && valueType.precision !== Precision.DOUBLE;
  return isSingle && listSize >= 1 && listSize <= MAX_DIMENSIONS;
}

/** A value that needs more digits than TiDB has is refused when it comes; too fine a scale would round them all. */
function decimalType({ precision, scale }: Decimal): ColumnType | undefined {
  if (scale > MAX_SCALE) return undefined;
  const digits = Math.max(precision - scale, 0) + Math.max(scale, 0);
  return columnType(TypeCode.Decimal, { length: Math.min(digits, MAX_PRECISION), scale: Math.max(scale, 0) });
}

import {
  Binary,
  Bool,
  type DataType,
  DateDay,
  Decimal,
  Field,
  Float64,
  Int64,
  Schema,
  TimeMillisecond,
  TimestampMillisecond,
  Uint64,
  Utf8,
} from 'apache-arrow';
import {
  type ColumnType,
  DECIMAL128_DIGITS,
  familyOf,
  integerBits,
  isBinaryString,
  isUnsigned,
} from '../../../model/column-type.js';

/**
 * For JDBC, which builds its vectors from this and converts nothing. It narrows numbers silently, so they are declared
 * wide; it writes milliseconds whatever the unit; and it cannot bind a 256-bit decimal. Other drivers ignore all this.
 */
function declaredType(type: ColumnType): DataType {
  switch (familyOf(type)) {
    case 'integer':
    case 'year':
      return isUnsigned(type) && familyOf(type) === 'integer' && integerBits(type) === 64 ? new Uint64() : new Int64();
    case 'bit':
      return type.length === 1 ? new Bool() : new Uint64();
    case 'float':
    case 'double':
      return new Float64();
    case 'decimal':
      return new Decimal(Math.max(type.scale, 0), DECIMAL128_DIGITS, 128);
    case 'date':
      return new DateDay();
    case 'datetime':
      return new TimestampMillisecond();
    case 'timestamp':
      return new TimestampMillisecond('UTC');
    case 'time':
      return new TimeMillisecond();
    default:
      return isBinaryString(type) ? new Binary() : new Utf8();
  }
}

export const parameterSchema = (types: readonly ColumnType[]): Schema =>
  new Schema(types.map((type, position) => new Field(String(position), declaredType(type), true)));

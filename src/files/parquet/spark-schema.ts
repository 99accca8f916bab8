// Parquet has no duration, so a TIME is stored as its microseconds. Arrow's readers learn what those are from the Arrow
// schema in the file's metadata, and Spark from a schema of its own there.
import { DataType, Precision, type Schema } from 'apache-arrow';
import { isArrowBytes } from '../../codec/arrow-in/values/byte-values.js';
import { isArrowList } from '../../codec/arrow-in/values/values.js';

const INTEGERS: Readonly<Record<number, string>> = {
  8: 'byte',
  16: 'short',
  32: 'integer',
  64: 'long',
  128: 'decimal(20,0)',
};

function sparkTypeOf(type: DataType): string | object {
  if (DataType.isInt(type)) return INTEGERS[type.bitWidth * (type.isSigned ? 1 : 2)];
  if (DataType.isFloat(type)) return type.precision === Precision.DOUBLE ? 'double' : 'float';
  if (DataType.isDecimal(type)) return `decimal(${type.precision},${type.scale})`;
  if (DataType.isTimestamp(type)) return type.timezone ? 'timestamp' : 'timestamp_ntz';
  if (DataType.isDuration(type)) return 'interval day to second';
  if (DataType.isDate(type)) return 'date';
  if (DataType.isBool(type)) return 'boolean';
  if (DataType.isNull(type)) return 'integer';
  if (isArrowList(type)) return { type: 'array', elementType: sparkTypeOf(type.children[0].type), containsNull: true };
  return isArrowBytes(type) ? 'binary' : 'string';
}

export function sparkMetadata({ fields }: Schema): [key: string, value: string][] {
  if (!fields.some(({ type }) => DataType.isDuration(type))) return [];
  const columns = fields.map(({ name, type }) => ({ name, type: sparkTypeOf(type), nullable: true, metadata: {} }));
  return [['org.apache.spark.sql.parquet.row.metadata', JSON.stringify({ type: 'struct', fields: columns })]];
}

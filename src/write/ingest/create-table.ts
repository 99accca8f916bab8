import { DataType, type Decimal, type Field, type FixedSizeList, Precision, type Schema } from 'apache-arrow';
import { isDocument } from '../../codec/arrow-in/kernels/json.js';
import { isJsonText } from '../../codec/arrow-in/losses/lost-digits.js';
import { isArrowBytes, isArrowText } from '../../codec/arrow-in/values/byte-values.js';
import { valueTypeOf } from '../../codec/arrow-in/values/values.js';
import { MAX_DIMENSIONS } from '../../codec/cast/vector.js';
import { MAX_PRECISION, MAX_SCALE } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, quoteName, suggestName } from '../../model/names.js';

const INTEGER_NAMES: Readonly<Record<number, string>> = { 8: 'TINYINT', 16: 'SMALLINT', 32: 'INT', 64: 'BIGINT' };
/** By Arrow's time unit. TiDB keeps no nanoseconds. */
const SECOND_DIGITS = [0, 3, 6, 6];
const MAX_BINARY_LENGTH = 255;
const MAX_KEY_BYTES = 3072;
/** The most key bytes that a column of a fixed size takes, other than a BINARY. */
const FIXED_KEY_BYTES = 32;
const CHARACTER_BYTES = 4;

/** What follows the name in a CREATE TABLE for this data. The character set is stated, as a database's may be narrower. */
export function tableDefinition(schema: Schema, primaryKey: readonly string[]): string {
  const key = primaryKey.map((name) => keyField(schema, name));
  const stringBytes = keyStringBytes(key);
  const parts = schema.fields.map((field) =>
    key.includes(field)
      ? `${quoteName(field.name)} ${keyType(field, stringBytes)} NOT NULL`
      : `${quoteName(field.name)} ${fieldType(field)} ${field.nullable ? 'NULL' : 'NOT NULL'}`,
  );
  if (key.length > 0) parts.push(`PRIMARY KEY (${key.map(({ name }) => quoteName(name)).join(', ')}) CLUSTERED`);
  return `(${parts.join(', ')}) DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin`;
}

function keyField({ fields }: Schema, name: string): Field {
  const field = fields.find((candidate) => foldName(candidate.name) === foldName(name));
  if (field) return field;
  const hint = suggestName(
    name,
    fields.map((candidate) => candidate.name),
  );
  throw new TiflightError('invalid', `Key column '${name}' of tiflight_primary_key is not in the data.`, {
    hint,
    mysqlCode: MysqlCode.KeyColumnDoesNotExits,
  });
}

/** The key's strings share evenly what its other columns leave. */
function keyStringBytes(key: readonly Field[]): number {
  const fixed = key.filter((field) => !fieldType(field).startsWith('LONG')).map(({ type }) => valueTypeOf(type));
  const taken = fixed.reduce(
    (sum, type) => sum + (DataType.isFixedSizeBinary(type) ? type.byteWidth : FIXED_KEY_BYTES),
    0,
  );
  return Math.max(Math.floor((MAX_KEY_BYTES - taken) / (key.length - fixed.length)), CHARACTER_BYTES);
}

function keyType(field: Field, stringBytes: number): string {
  const sqlType = fieldType(field);
  if (sqlType === 'LONGTEXT') return `VARCHAR(${Math.floor(stringBytes / CHARACTER_BYTES)})`;
  if (sqlType === 'LONGBLOB') return `VARBINARY(${stringBytes})`;
  if (sqlType !== 'JSON' && !sqlType.startsWith('VECTOR')) return sqlType;
  throw new TiflightError('invalid', `Column '${field.name}' would be ${sqlType}, which cannot be in a primary key`, {
    mysqlCode: MysqlCode.JSONUsedAsKey,
  });
}

function fieldType(field: Field): string {
  const { name, type } = field;
  const sqlType = isJsonText(field) ? 'JSON' : sqlTypeOf(valueTypeOf(type));
  if (sqlType) return sqlType;
  throw new TiflightError(
    'unsupported',
    `Cannot create column '${name}': no TiDB type holds the Arrow type ${type}. Cast it, for instance to a string.`,
  );
}

function sqlTypeOf(type: DataType): string | undefined {
  if (DataType.isBool(type)) return 'BOOLEAN';
  if (DataType.isInt(type)) return `${INTEGER_NAMES[type.bitWidth]}${type.isSigned ? '' : ' UNSIGNED'}`;
  if (DataType.isFloat(type)) return type.precision === Precision.DOUBLE ? 'DOUBLE' : 'FLOAT';
  if (DataType.isDecimal(type)) return decimalType(type);
  if (DataType.isDate(type)) return 'DATE';
  if (DataType.isTimestamp(type)) return `${type.timezone ? 'TIMESTAMP' : 'DATETIME'}(${SECOND_DIGITS[type.unit]})`;
  if (DataType.isTime(type) || DataType.isDuration(type)) return `TIME(${SECOND_DIGITS[type.unit]})`;
  if (DataType.isFixedSizeBinary(type) && type.byteWidth <= MAX_BINARY_LENGTH) return `BINARY(${type.byteWidth})`;
  // Arrow states no length, and TiDB stores every size of text alike.
  if (isArrowText(type) || DataType.isNull(type)) return 'LONGTEXT';
  if (isArrowBytes(type)) return 'LONGBLOB';
  if (DataType.isFixedSizeList(type) && holdsVectors(type)) return `VECTOR(${type.listSize})`;
  return isDocument(type) ? 'JSON' : undefined;
}

/** Doubles would lose half their digits in a VECTOR, and keep them in JSON. */
function holdsVectors({ valueType, listSize }: FixedSizeList): boolean {
  const isSingle = DataType.isFloat(valueType) && valueType.precision !== Precision.DOUBLE;
  return isSingle && listSize >= 1 && listSize <= MAX_DIMENSIONS;
}

/** A value that needs more digits than TiDB has is refused when it comes; too fine a scale would round them all. */
function decimalType({ precision, scale }: Decimal): string | undefined {
  if (scale > MAX_SCALE) return undefined;
  const digits = Math.max(precision - scale, 0) + Math.max(scale, 0);
  return `DECIMAL(${Math.min(digits, MAX_PRECISION)},${Math.max(scale, 0)})`;
}

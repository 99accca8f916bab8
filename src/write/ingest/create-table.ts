import { DataType, type Field, type Schema } from 'apache-arrow';
import { columnTypeOf } from '../../codec/arrow-in/column-types.js';
import { valueTypeOf } from '../../codec/arrow-in/values/values.js';
import { familyOf, TypeCode, typeName } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, quoteName, suggestName } from '../../model/names.js';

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
  const type = columnTypeOf(field);
  const [name, family] = [typeName(type), familyOf(type)];
  if (type.code === TypeCode.TinyInt && type.length === 1) return 'BOOLEAN';
  if (family === 'decimal') return `${name}(${type.length},${type.scale})`;
  if (family === 'datetime' || family === 'timestamp' || family === 'time') return `${name}(${type.scale})`;
  return type.code === TypeCode.Char || family === 'vector' ? `${name}(${type.length})` : name;
}

import type { Schema } from 'apache-arrow';
import { parseTable } from '../../catalog/parse-table.js';
import { PUBLIC, type StoredColumn, type StoredName, type StoredTable } from '../../catalog/stored-schema.js';
import { familyOf, TypeFlag } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { firstRepeated } from '../../model/lists.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName, sameName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import { parseStatement } from '../../sql/parser.js';
import { SERVER_ENCODING } from '../definition/charsets.js';
import { buildType, storedType } from '../definition/data-types.js';
import { tableDefinition } from '../ingest/create-table.js';
import { checkFieldNames } from '../rows/row-reader.js';

const MAX_NAME_LENGTH = 64;
const MAX_COLUMNS = 1017;

/** TiDB's own ids end below 2^48 (MaxGlobalID in pkg/meta/meta.go), so no stored key has one of these. */
let lastId = 2 ** 50;

const storedName = (name: string): StoredName => ({ O: name, L: foldName(name) });

/** The table that TiDB would make for a load of this data, under an id that no other table has. */
export function defineTemporary(database: string, name: string, schema: Schema, key: readonly string[]): Table {
  checkNames(name, schema, key);
  const statement = parseStatement(`CREATE TABLE t ${tableDefinition(schema, key)}`);
  if (statement.kind !== 'create-table') throw new TiflightError('internal', 'A definition did not parse as one');
  const types = statement.columns.map((column) => buildType(column, SERVER_ENCODING));
  const cols = schema.fields.map((field, offset): StoredColumn => {
    const isKey = key.some((part) => sameName(part, field.name));
    const required = isKey || !field.nullable ? TypeFlag.NotNull | TypeFlag.NoDefault : 0;
    const flags = types[offset].flags | required | (isKey ? TypeFlag.PrimaryKey : 0);
    const type = storedType({ ...types[offset], flags });
    const defaults = { default: null, origin_default: null };
    return { id: offset + 1, name: storedName(field.name), offset, state: PUBLIC, type, ...defaults };
  });
  const parts = key.flatMap((part) => cols.filter((column) => sameName(part, column.name.O)));
  const isInteger = parts.length === 1 && familyOf(types[parts[0].offset]) === 'integer';
  const isCommon = parts.length > 0 && !isInteger;
  const primary = {
    id: 1,
    idx_name: storedName('PRIMARY'),
    idx_cols: parts.map((column) => ({ name: column.name, offset: column.offset, length: -1 })),
    state: PUBLIC,
    is_unique: true,
    is_primary: true,
  };
  const stored: StoredTable = {
    id: ++lastId,
    name: storedName(name),
    state: PUBLIC,
    version: 5,
    ...SERVER_ENCODING,
    cols,
    index_info: isCommon ? [primary] : null,
    pk_is_handle: isInteger,
    is_common_handle: isCommon,
    common_handle_version: Number(isCommon),
    partition: null,
  };
  const { charset, collate: collation } = SERVER_ENCODING;
  return { ...parseTable(JSON.stringify(stored), { id: 0, name: database, charset, collation }), isSpooled: true };
}

/** What TiDB would refuse in the CREATE TABLE. */
function checkNames(table: string, schema: Schema, key: readonly string[]): void {
  checkFieldNames(schema);
  const refuse = (mysqlCode: number, problem: string, remedy: string): never => {
    throw new TiflightError('invalid', problem, { mysqlCode, remedy });
  };
  const columns = schema.fields.map(({ name }) => name);
  const isOdd = (name: string) => name === '' || name.endsWith(' ');
  if (isOdd(table)) refuse(MysqlCode.WrongTableName, `Incorrect table name '${table}'`, 'Choose another');
  const odd = columns.find((name) => isOdd(name) || sameName(name, '_tidb_rowid'));
  if (odd !== undefined) refuse(MysqlCode.WrongColumnName, `Incorrect column name '${odd}'`, 'Rename it');
  const long = [table, ...columns].find((name) => [...name].length > MAX_NAME_LENGTH);
  if (long) refuse(MysqlCode.TooLongIdent, `Identifier name '${long}' is too long`, 'Shorten it');
  if (columns.length > MAX_COLUMNS)
    refuse(MysqlCode.TooManyFields, 'Too many columns', `A table has at most ${MAX_COLUMNS}`);
  const twice = firstRepeated(key, foldName);
  if (twice) refuse(MysqlCode.DupFieldName, `Duplicate column name '${twice}'`, 'Name it once in tiflight_primary_key');
}

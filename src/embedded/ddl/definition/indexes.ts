import { parseType } from '../../../catalog/parse-table.js';
import { PUBLIC, type StoredIndex, type StoredType } from '../../../catalog/stored-schema.js';
import { decimalGroups, groupBytes } from '../../../codec/decimal.js';
import { familyOf, integerBits, TypeCode, TypeFlag } from '../../../model/column-type.js';
import { firstRepeated } from '../../../model/lists.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { IndexDefinition, IndexPart } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { maxBytesPerCharacter } from '../../../write/definition/charsets.js';
import { isBlob } from '../../../write/definition/data-types.js';
import { notEmbedded } from '../errors.js';
import { addHiddenColumn } from './expression-indexes.js';
import {
  type ColumnInfo,
  checkedName,
  findColumn,
  findIndex,
  indexesOf,
  isVirtualColumn,
  storedName,
  type TableInfo,
} from './table-info.js';

const MAX_KEY_BYTES = 3072;
const MAX_KEY_PARTS = 16;
const MAX_INDEXES = 64;
const INDEX_TYPES = ['btree', 'hash', 'rtree'];

export type IndexRequest = Pick<IndexDefinition, 'type' | 'parts'> &
  Partial<Pick<IndexDefinition, 'name' | 'clustered' | 'global' | 'invisible' | 'using' | 'comment'>>;

export const columnPart = (name: string): IndexPart => ({
  kind: 'column',
  name,
  descending: false,
  span: { start: 0, end: 0 },
});

/** An index without a name takes that of its first column, with a number if `taken` has it. */
export function nameIndex({ name, parts }: IndexRequest, taken: readonly string[]): string {
  if (name !== undefined) return name;
  const base = parts.every((part) => part.kind === 'column') ? parts[0].name : 'expression_index';
  const isFree = (candidate: string) => !['primary', ...taken].includes(storedName(candidate).L);
  let candidate = base;
  for (let suffix = 2; !isFree(candidate); suffix++) candidate = `${base}_${suffix}`;
  return candidate;
}

/** Builds an index, and the hidden columns that it needs, without listing it in the table. */
export function buildIndex(table: TableInfo, request: IndexRequest, name: string): StoredIndex {
  checkRequest(table, request, name);
  const isPrimary = request.type === 'primary';
  const parts = request.parts.map((part, position) =>
    part.kind === 'column'
      ? keyPart(keyColumn(table, part.name, isPrimary), part.length)
      : keyPart(addHiddenColumn(table, `_V$_${name}_${position}`, part.expression), undefined),
  );
  const repeated = firstRepeated(parts, (part) => part.name.L);
  if (repeated) throw mysqlError(MysqlCode.DupFieldName, `Duplicate column name '${repeated.name.O}'`);
  const types = parts.map((part) => table.cols[part.offset].type);
  const bytes = parts.reduce((sum, part, position) => sum + keyBytes(types[position], part.length), 0);
  if (bytes > MAX_KEY_BYTES) {
    throw mysqlError(
      MysqlCode.TooLongKey,
      `Specified key was too long (${bytes} bytes); max key length is ${MAX_KEY_BYTES} bytes`,
    );
  }
  const arrays = types.filter((type) => type.Array).length;
  if (arrays > 1)
    throw mysqlError(
      MysqlCode.NotSupportedYet,
      "TiDB doesn't yet support 'more than one multi-valued key part per index'",
    );
  const index = {
    id: 0,
    idx_name: checkedName('index', name),
    tbl_name: storedName(''),
    idx_cols: parts,
    state: PUBLIC,
    backfill_state: 0,
    comment: request.comment ?? '',
    index_type: INDEX_TYPES.indexOf(request.using ?? 'btree') + 1,
    is_unique: request.type !== 'plain',
    is_primary: isPrimary,
    is_invisible: request.invisible ?? false,
    is_global: request.global ?? false,
    mv_index: arrays > 0,
    vector_index: null,
  };
  return index;
}

export function appendIndex(table: TableInfo, index: StoredIndex): void {
  index.id = ++table.max_idx_id;
  table.index_info = [...indexesOf(table), index];
}

/** What an index adds to the flags of its first column. */
export function keyFlag(index: StoredIndex): number {
  if (index.is_primary) return TypeFlag.PrimaryKey;
  return index.is_unique && index.idx_cols.length === 1 ? TypeFlag.UniqueKey : TypeFlag.MultipleKey;
}

export function flagKeyColumn(table: TableInfo, index: StoredIndex): void {
  table.cols[index.idx_cols[0].offset].type.Flag |= keyFlag(index);
}

function checkRequest(table: TableInfo, request: IndexRequest, name: string): void {
  const { type, parts } = request;
  if (!['primary', 'unique', 'plain'].includes(type)) throw notEmbedded(`${type.toUpperCase()} indexes`);
  if (!INDEX_TYPES.includes(request.using ?? 'btree')) throw notEmbedded(`indexes USING ${request.using}`);
  if (type === 'primary') {
    if (request.invisible)
      throw mysqlError(MysqlCode.PKIndexCantBeInvisible, 'A primary key index cannot be invisible');
    if (parts.some((part) => part.kind === 'expression')) {
      throw mysqlError(MysqlCode.FunctionalIndexPrimaryKey, 'The primary key cannot be an expression index');
    }
  } else {
    if (storedName(name).L === 'primary')
      throw mysqlError(MysqlCode.WrongNameForIndex, `Incorrect index name '${name}'`);
    if (request.clustered !== undefined)
      throw mysqlError(MysqlCode.UnsupportedDDLOperation, 'CLUSTERED and NONCLUSTERED are only for the primary key');
  }
  if (findIndex(table, name)) throw mysqlError(MysqlCode.DupKeyName, `Duplicate key name '${name}'`);
  if (parts.length > MAX_KEY_PARTS) {
    throw mysqlError(MysqlCode.TooManyKeyParts, `Too many key parts specified; max ${MAX_KEY_PARTS} parts allowed`);
  }
  if (indexesOf(table).length >= MAX_INDEXES) {
    throw mysqlError(MysqlCode.TooManyKeys, `Too many keys specified; max ${MAX_INDEXES} keys allowed`);
  }
}

export function keyColumn(table: TableInfo, name: string, isPrimary = false): ColumnInfo {
  const column = findColumn(table, name);
  if (!column) throw mysqlError(MysqlCode.KeyColumnDoesNotExits, `Key column '${name}' doesn't exist in table`);
  if (isPrimary && isVirtualColumn(column)) {
    throw mysqlError(
      MysqlCode.UnsupportedOnGeneratedColumn,
      "'Defining a virtual generated column as primary key' is not supported for generated columns.",
    );
  }
  return column;
}

function keyPart(column: ColumnInfo, prefix: number | undefined): StoredIndex['idx_cols'][number] {
  const { name, offset, type } = column;
  const isString = familyOf(parseType(column.type)) === 'string';
  const isBounded = isString && !isBlob(type);
  if (type.Tp === TypeCode.Json)
    throw mysqlError(MysqlCode.JSONUsedAsKey, `JSON column '${name.O}' cannot be used in key specification.`);
  if (type.Tp === TypeCode.Vector)
    throw mysqlError(MysqlCode.UnsupportedDDLOperation, `The vector column '${name.O}' cannot have a general index`);
  if (isBounded && type.Flen === 0)
    throw mysqlError(MysqlCode.WrongKeyColumn, `The used storage engine can't index column '${name.O}'`);
  if (prefix === 0) throw mysqlError(MysqlCode.KeyPart0, `Key part '${name.O}' length cannot be 0`);
  if (prefix === undefined && isBlob(type)) {
    throw mysqlError(
      MysqlCode.BlobKeyWithoutLength,
      `BLOB/TEXT column '${name.O}' used in key specification without a key length`,
    );
  }
  if (prefix !== undefined && (!isString || (isBounded && prefix > type.Flen))) {
    throw mysqlError(
      MysqlCode.WrongSubKey,
      `Incorrect prefix key; '${name.O}' isn't a string, or is shorter than the used length`,
    );
  }
  return { name, offset, length: prefix === undefined || (isBounded && prefix === type.Flen) ? -1 : prefix };
}

/** As MySQL would store the part, which is what TiDB holds against the limit. */
function keyBytes(stored: StoredType, prefix: number): number {
  const type = parseType(stored);
  switch (familyOf(type)) {
    case 'string':
      return (prefix < 0 ? type.length : prefix) * maxBytesPerCharacter(type.charset);
    case 'integer':
      return integerBits(type) / 8;
    case 'decimal':
      return decimalGroups(type.length, 0).reduce((sum, digits) => sum + groupBytes(digits), 0);
    case 'bit':
      return Math.ceil(type.length / 8);
    case 'year':
      return 1;
    case 'date':
    case 'time':
      return 3;
    case 'float':
    case 'timestamp':
      return 4;
    case 'double':
    case 'datetime':
      return 8;
    default:
      return type.length;
  }
}

import { parseType } from '../../../catalog/parse-table.js';
import { PUBLIC, type StoredDatabase } from '../../../catalog/stored-schema.js';
import { familyOf, TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { CreateTable } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { encodingOfOptions } from '../../../write/definition/charsets.js';
import { notEmbedded } from '../errors.js';
import { checkDependences, defineColumn, optionOf } from './columns.js';
import { addCheck, addForeignKey } from './constraints.js';
import type { Clock } from './defaults.js';
import { appendIndex, buildIndex, columnPart, flagKeyColumn, type IndexRequest, nameIndex } from './indexes.js';
import { buildPartitioning, checkKeysAgainstPartitioning } from './partitions.js';
import { checkedName, type TableInfo } from './table-info.js';
import { applyAutoRandom, applyTableOptions } from './table-options.js';

/** The definition that TiDB would store, with 0 for the ids of table and partitions and for the timestamp. */
export function buildTable(statement: CreateTable, database: StoredDatabase, clock: Clock): TableInfo {
  if (statement.query) throw notEmbedded('CREATE TABLE … SELECT');
  if (statement.columns.length === 0)
    throw mysqlError(MysqlCode.TableMustHaveColumns, 'A table must have at least 1 column');
  const table = emptyTable(statement.table.name, encodingOfOptions(statement.options, database));
  const keys = keysOf(statement);
  addColumns(table, statement, keys, clock);
  addKeys(table, keys);
  addConstraints(table, statement, database);
  for (const [offset, column] of statement.columns.entries()) applyAutoRandom(table, column, offset);
  applyTableOptions(table, statement.options);
  if (statement.partitioning) table.partition = buildPartitioning(table, statement.partitioning, clock.timeZone);
  checkKeysAgainstPartitioning(table);
  return table;
}

export function emptyTable(name: string, encoding: Pick<TableInfo, 'charset' | 'collate'>): TableInfo {
  const table = {
    id: 0,
    name: checkedName('table', name),
    ...encoding,
    cols: [],
    index_info: null,
    constraint_info: null,
    fk_info: null,
    state: PUBLIC,
    pk_is_handle: false,
    is_common_handle: false,
    common_handle_version: 0,
    comment: '',
    auto_inc_id: '0',
    auto_id_cache: 0,
    auto_rand_id: '0',
    max_col_id: 0,
    max_idx_id: 0,
    max_fk_id: 0,
    max_cst_id: 0,
    update_timestamp: '0',
    ShardRowIDBits: 0,
    max_shard_row_id_bits: 0,
    auto_random_bits: 0,
    auto_random_range_bits: 0,
    pre_split_regions: 0,
    partition: null,
    compression: '',
    view: null,
    sequence: null,
    Lock: null,
    version: 5,
    tiflash_replica: null,
    is_columnar: false,
    temp_table_type: 0,
    cache_table_status: 0,
    policy_ref_info: null,
    stats_options: null,
    exchange_partition_info: null,
    ttl_info: null,
    revision: 0,
  };
  return table;
}

/** TiDB numbers the keys in column definitions after those that are table constraints. */
function keysOf({ columns, constraints }: CreateTable): IndexRequest[] {
  const onColumns = columns.flatMap((column): IndexRequest[] => {
    const parts = [columnPart(column.name)];
    const primary = optionOf(column, 'primary-key');
    const unique = optionOf(column, 'unique');
    return [
      ...(primary ? [{ type: 'primary', parts, clustered: primary.clustered, global: primary.global } as const] : []),
      ...(unique ? [{ type: 'unique', parts, global: unique.global } as const] : []),
    ];
  });
  return [...constraints.filter((constraint) => constraint.kind === 'index'), ...onColumns];
}

function addColumns(table: TableInfo, { columns }: CreateTable, keys: readonly IndexRequest[], clock: Clock): void {
  const primaryKeys = keys.filter(({ type }) => type === 'primary');
  if (primaryKeys.length > 1) throw mysqlError(MysqlCode.MultiplePriKey, 'Multiple primary key defined');
  const primaryNames = (primaryKeys[0]?.parts ?? []).map((part) => part.kind === 'column' && foldName(part.name));
  for (const column of columns) defineColumn(table, column, primaryNames.includes(foldName(column.name)), clock);
  for (const column of table.cols) checkDependences(table, column);
  if (table.cols.filter(({ type }) => type.Flag & TypeFlag.AutoIncrement).length > 1) {
    throw mysqlError(MysqlCode.WrongAutoKey, 'Incorrect table definition; there can be only one auto column');
  }
}

function addKeys(table: TableInfo, keys: readonly IndexRequest[]): void {
  const taken = keys.flatMap(({ name }) => (name === undefined ? [] : foldName(name)));
  for (const key of keys) {
    // The primary key uses up a name too, although it goes by another.
    const name = nameIndex(key, taken);
    taken.push(foldName(name));
    const index = buildIndex(table, key, key.type === 'primary' ? 'PRIMARY' : name);
    flagKeyColumn(table, index);
    if (index.is_primary && key.clustered !== false) {
      if (index.is_global)
        throw mysqlError(MysqlCode.UnsupportedDDLOperation, 'Unsupported: an index that is both global and clustered');
      const [first, ...others] = index.idx_cols;
      table.pk_is_handle = others.length === 0 && familyOf(parseType(table.cols[first.offset].type)) === 'integer';
      // An integer handle is known by its column's flag alone.
      if (table.pk_is_handle) continue;
      table.is_common_handle = true;
      table.common_handle_version = 1;
    }
    appendIndex(table, index);
  }
}

/** REFERENCES on a column is ignored, as in TiDB and MySQL. */
function addConstraints(table: TableInfo, statement: CreateTable, database: StoredDatabase): void {
  for (const constraint of statement.constraints) {
    if (constraint.kind === 'check') addCheck(table, constraint);
    if (constraint.kind === 'foreign-key') addForeignKey(table, constraint, database.db_name.O);
  }
  for (const { name, options } of statement.columns) {
    for (const option of options) if (option.kind === 'check') addCheck(table, option, name);
  }
}

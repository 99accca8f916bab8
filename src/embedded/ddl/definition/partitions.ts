import { parseType } from '../../../catalog/parse-table.js';
import type { StoredPartitioning } from '../../../catalog/stored-schema.js';
import type { TimeZone } from '../../../codec/time-zone.js';
import { type ColumnType, familyOf, TypeFlag } from '../../../model/column-type.js';
import { firstRepeated } from '../../../model/lists.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { Partitioning } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { isBlob } from '../../../write/definition/data-types.js';
import { notEmbedded } from '../errors.js';
import { type Bounds, listBounds, rangeBounds, type Subject } from './partition-bounds.js';
import { buildPartitionFunction, partitionColumns, wrongFieldType } from './partition-function.js';
import { checkedName, findColumn, findIndex, indexesOf, storedName, type TableInfo } from './table-info.js';

const TYPE_NUMBERS = { range: 1, hash: 2, list: 3, key: 4 };
const MAX_PARTITIONS = 8192;

export function buildPartitioning(table: TableInfo, clause: Partitioning, timeZone: TimeZone): StoredPartitioning {
  checkSupported(clause);
  const by = clause.by && buildPartitionFunction(table, clause.by.expression);
  const isEmptyKey = !by && clause.columns.length === 0;
  const columns = isEmptyKey ? primaryKeyColumns(table) : clause.columns;
  const repeated = firstRepeated(columns, foldName);
  if (repeated) throw mysqlError(MysqlCode.SameNamePartitionField, `Duplicate partition field name '${repeated}'`);
  const types = by ? [by.type] : columns.map((name) => partitionColumnType(table, name, clause));
  const names = partitionNames(clause);
  const bounds = boundsOf(clause, { types, isColumns: !by, timeZone });
  const partitioning = {
    type: TYPE_NUMBERS[clause.method],
    expr: by?.text ?? '',
    columns: by ? null : columns.map(storedName),
    enable: true,
    is_empty_columns: isEmptyKey,
    definitions: names.map((name, position) => ({
      id: 0,
      name: checkedName('partition', name),
      ...(bounds?.[position] ?? { less_than: null, in_values: null }),
      policy_ref_info: null,
    })),
    adding_definitions: null,
    dropping_definitions: null,
    states: null,
    num: names.length,
    ddl_state: 0,
  };
  return partitioning;
}

function checkSupported({ linear, interval, subpartitioning, indexScopes, partitions }: Partitioning): void {
  if (linear) throw notEmbedded('LINEAR partitioning');
  if (interval) throw notEmbedded('INTERVAL partitioning');
  if (subpartitioning) throw notEmbedded('subpartitions');
  if (indexScopes.length > 0) throw notEmbedded('UPDATE INDEXES');
  const option = partitions.flatMap(({ options }) => options).find(({ name }) => name !== 'engine');
  if (option) throw notEmbedded(`the partition option ${option.name.toUpperCase()}`);
}

function primaryKeyColumns(table: TableInfo): string[] {
  const handle = table.pk_is_handle ? table.cols.filter(({ type }) => type.Flag & TypeFlag.PrimaryKey) : undefined;
  const parts = handle ?? findIndex(table, 'primary')?.idx_cols;
  if (!parts) throw notEmbedded('PARTITION BY KEY () on a table without a primary key');
  return parts.map(({ name }) => name.O);
}

function partitionColumnType(table: TableInfo, name: string, { method }: Partitioning): ColumnType {
  const column = findColumn(table, name);
  if (!column)
    throw mysqlError(
      MysqlCode.FieldNotFoundPart,
      `Field '${name}' in list of fields for partition function not found in table`,
    );
  const type = parseType(column.type);
  const isAllowed =
    method === 'key'
      ? !['json', 'vector'].includes(familyOf(type))
      : ['integer', 'date', 'datetime', 'time', 'string'].includes(familyOf(type));
  if (!isAllowed || isBlob(column.type)) throw wrongFieldType(name);
  return type;
}

function partitionNames({ method, count, partitions }: Partitioning): string[] {
  const names = partitions.map(({ name }) => name);
  if (count === 0) throw mysqlError(MysqlCode.NoParts, 'Number of partitions = 0 is not an allowed value');
  if ((count ?? names.length) > MAX_PARTITIONS)
    throw mysqlError(MysqlCode.TooManyPartitions, 'Too many partitions were defined');
  if (names.length === 0) {
    if (method === 'hash' || method === 'key') return Array.from({ length: count ?? 1 }, (_, number) => `p${number}`);
    throw mysqlError(
      MysqlCode.PartitionsMustBeDefined,
      `For ${method.toUpperCase()} partitions each partition must be defined`,
    );
  }
  if ((count ?? names.length) !== names.length) {
    throw mysqlError(
      MysqlCode.PartitionWrongNoPart,
      'Wrong number of partitions defined, mismatch with previous setting',
    );
  }
  const repeated = firstRepeated(names, foldName);
  if (repeated) throw mysqlError(MysqlCode.SameNamePartition, `Duplicate partition name ${repeated}`);
  return names;
}

function boundsOf({ method, partitions }: Partitioning, subject: Subject): Bounds[] | undefined {
  if (method === 'range') return rangeBounds(partitions, subject);
  if (method === 'list') return listBounds(partitions, subject);
  if (partitions.some((partition) => partition.lessThan || partition.in)) {
    throw mysqlError(
      MysqlCode.PartitionWrongValues,
      'Only RANGE and LIST PARTITIONING can use VALUES in partition definition',
    );
  }
  return undefined;
}

/** Uniqueness can be kept partition by partition only if the key decides the partition. */
export function checkKeysAgainstPartitioning(table: TableInfo): void {
  const columns = table.partition ? partitionColumns(table.partition) : [];
  const clusteredError = () =>
    mysqlError(
      MysqlCode.UniqueKeyNeedAllFieldsInPf,
      "A CLUSTERED INDEX must include all columns in the table's partitioning function",
    );
  const isInPrimaryKey = (name: string) => (findColumn(table, name)?.type.Flag ?? 0) & TypeFlag.PrimaryKey;
  if (table.pk_is_handle && !columns.every(isInPrimaryKey)) throw clusteredError();
  for (const { idx_name, idx_cols, is_unique, is_primary, is_global } of indexesOf(table)) {
    if (is_global && !table.partition)
      throw mysqlError(MysqlCode.UnsupportedDDLOperation, 'Unsupported Global Index on non-partitioned table');
    if (is_global && !is_unique)
      throw mysqlError(MysqlCode.UnsupportedDDLOperation, 'Unsupported Global IndexOption on non-unique index');
    const decides = columns.every((name) => idx_cols.some((part) => part.name.L === name && part.length < 0));
    if (decides || is_global || !is_unique) continue;
    if (is_primary && table.is_common_handle) throw clusteredError();
    throw mysqlError(
      MysqlCode.GlobalIndexNotExplicitlySet,
      `Global Index is needed for index '${idx_name.O}', since the unique index is not including all partitioning columns, and GLOBAL is not given as IndexOption`,
    );
  }
}

import type { StoredIndex } from '../../../catalog/stored-schema.js';
import { TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { AlterAction, ColumnPosition, IndexDefinition } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { notEmbedded } from '../errors.js';
import { checkDependences, defineColumn, optionOf } from './columns.js';
import { type Clock, setOriginDefault } from './defaults.js';
import { appendIndex, buildIndex, flagKeyColumn, keyFlag, nameIndex } from './indexes.js';
import { partitionColumns } from './partition-function.js';
import { checkKeysAgainstPartitioning } from './partitions.js';
import {
  type ColumnInfo,
  findColumn,
  findIndex,
  indexesOf,
  isClustered,
  isNamed,
  type TableInfo,
} from './table-info.js';

/** Changes the definition in place. A new index still has to be filled. */
export function alterDefinition(table: TableInfo, action: AlterAction, clock: Clock): void {
  if (action.kind === 'add-column') addColumn(table, action, clock);
  else if (action.kind === 'drop-column') dropColumn(table, action.name, action.ifExists);
  else if (action.kind === 'drop-index') dropIndex(table, action.name, action.ifExists);
  else if (action.kind === 'drop-foreign-key') dropForeignKey(table, action.name, action.ifExists);
  else if (action.kind === 'add-constraint' && action.constraint.kind === 'index') addIndex(table, action.constraint);
  else
    throw notEmbedded(
      'ALTER TABLE other than to rename a table, to raise its next id, or to add or drop columns and keys',
    );
}

function dropForeignKey(table: TableInfo, name: string, ifExists: boolean): void {
  const key = table.fk_info?.find(({ fk_name }) => isNamed(fk_name, name));
  if (key) table.fk_info &&= table.fk_info.filter((other) => other !== key);
  else if (!ifExists)
    throw mysqlError(MysqlCode.CantDropFieldOrKey, `Can't DROP '${name}'; check that column/key exists`);
}

function addColumn(table: TableInfo, action: AlterAction & { kind: 'add-column' }, clock: Clock): void {
  const { column: definition, position } = action;
  if (action.ifNotExists && findColumn(table, definition.name)) return;
  if (optionOf(definition, 'auto-random'))
    throw mysqlError(MysqlCode.InvalidAutoRandom, 'Invalid auto random: it cannot be on an added column');
  if (optionOf(definition, 'check')) throw notEmbedded('adding a column with a CHECK');
  for (const kind of ['auto-increment', 'primary-key', 'unique'] as const) {
    if (!optionOf(definition, kind)) continue;
    throw mysqlError(
      MysqlCode.UnsupportedDDLOperation,
      `Unsupported add column '${definition.name}' constraint ${kind.toUpperCase()}`,
    );
  }
  if (optionOf(definition, 'generated')?.stored) {
    throw mysqlError(
      MysqlCode.UnsupportedOnGeneratedColumn,
      "'Adding generated stored column through ALTER TABLE' is not supported for generated columns.",
    );
  }
  const others = [...table.cols];
  const offset = offsetAt(table, position);
  const column = defineColumn(table, definition, false, clock);
  setOriginDefault(column, clock);
  setColumns(table, others.toSpliced(offset, 0, column));
  checkDependences(table, column);
}

function offsetAt(table: TableInfo, position: ColumnPosition | undefined): number {
  if (!position) return table.cols.length;
  if (position.kind === 'first') return 0;
  const before = findColumn(table, position.column);
  if (!before) throw mysqlError(MysqlCode.BadField, `Unknown column '${position.column}' in '${table.name.O}'`);
  return before.offset + 1;
}

/** Indexes know their columns by offset, so they follow. */
function setColumns(table: TableInfo, columns: ColumnInfo[]): void {
  for (const part of indexesOf(table).flatMap((index) => index.idx_cols)) {
    part.offset = columns.indexOf(table.cols[part.offset]);
  }
  for (const [offset, column] of columns.entries()) column.offset = offset;
  table.cols = columns;
}

const cannotDrop = (name: string) =>
  mysqlError(MysqlCode.CantDropFieldOrKey, `Can't DROP '${name}'; check that column/key exists`);

/** Takes with it the indexes and checks that are on this column alone. */
function dropColumn(table: TableInfo, name: string, ifExists: boolean): void {
  const column = findColumn(table, name);
  if (!column && ifExists) return;
  if (!column) throw cannotDrop(name);
  checkDroppable(table, column);
  for (const index of indexesOf(table)) if (index.idx_cols[0].offset === column.offset) removeIndex(table, index);
  table.constraint_info &&= table.constraint_info.filter((check) => check.constraint_cols[0]?.L !== column.name.L);
  setColumns(table, table.cols.toSpliced(column.offset, 1));
}

function checkDroppable(table: TableInfo, { name, type }: ColumnInfo): void {
  const isAmongSeveral = (names: readonly { L: string }[]) => names.length > 1 && names.some(({ L }) => L === name.L);
  const dependent = table.cols.find(({ dependences }) => Object.hasOwn(dependences ?? {}, name.L));
  if (dependent?.hidden)
    throw mysqlError(MysqlCode.DependentByFunctionalIndex, `Column '${name.O}' has an expression index dependency`);
  if (dependent)
    throw mysqlError(MysqlCode.DependentByGeneratedColumn, `Column '${name.O}' has a generated column dependency.`);
  if (table.cols.length === 1)
    throw mysqlError(MysqlCode.CantRemoveAllFields, `can't drop only column ${name.O} in table ${table.name.O}`);
  const isInCompositeIndex = indexesOf(table).some((index) => isAmongSeveral(index.idx_cols.map((part) => part.name)));
  if (isInCompositeIndex || type.Flag & TypeFlag.PrimaryKey) {
    throw mysqlError(
      MysqlCode.UnsupportedDDLOperation,
      `can't drop column ${name.O} with composite index covered or Primary Key covered now`,
    );
  }
  const check = table.constraint_info?.find(({ constraint_cols }) => isAmongSeveral(constraint_cols));
  if (check)
    throw mysqlError(
      MysqlCode.DependentByCheckConstraint,
      `Check constraint '${check.constraint_name.O}' uses column '${name.O}'`,
    );
  const key = table.fk_info?.find(({ cols }) => cols.some(({ L }) => L === name.L));
  if (key)
    throw mysqlError(
      MysqlCode.FkColumnCannotDrop,
      `Cannot drop column '${name.O}': needed in a foreign key constraint '${key.fk_name.O}'`,
    );
  if (table.partition && partitionColumns(table.partition).includes(name.L)) {
    throw mysqlError(
      MysqlCode.DependentByPartitionFunctional,
      `Column '${name.O}' has a partitioning function dependency and cannot be dropped or renamed`,
    );
  }
}

function addIndex(table: TableInfo, definition: IndexDefinition): void {
  if (definition.type === 'primary') {
    if (table.pk_is_handle || findIndex(table, 'primary'))
      throw mysqlError(MysqlCode.MultiplePriKey, 'Multiple primary key defined');
    throw notEmbedded('adding a primary key');
  }
  const taken = indexesOf(table).map(({ idx_name }) => idx_name.L);
  const name = nameIndex(definition, taken);
  if (definition.ifNotExists && findIndex(table, name)) return;
  const index = buildIndex(table, definition, name);
  flagKeyColumn(table, index);
  appendIndex(table, index);
  checkKeysAgainstPartitioning(table);
}

function dropIndex(table: TableInfo, name: string, ifExists: boolean): void {
  if (name.toUpperCase() === 'PRIMARY' && isClustered(table)) {
    throw mysqlError(
      MysqlCode.UnsupportedDDLOperation,
      'Unsupported drop primary key when the table is using clustered index',
    );
  }
  const index = findIndex(table, name);
  if (index) removeIndex(table, index);
  else if (!ifExists) throw cannotDrop(name);
}

function removeIndex(table: TableInfo, index: StoredIndex): void {
  const columns = index.idx_cols.map(({ offset }) => table.cols[offset]);
  for (const { type } of index.is_primary ? columns : columns.slice(0, 1)) type.Flag &= ~keyFlag(index);
  table.index_info = indexesOf(table).filter((other) => other !== index);
  for (const other of table.index_info) if (other.idx_cols[0].offset === columns[0].offset) flagKeyColumn(table, other);
  const kept = table.cols.filter((column) => !column.hidden || !columns.includes(column));
  setColumns(table, kept);
}

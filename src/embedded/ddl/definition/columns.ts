import { PUBLIC, type StoredName, type StoredType } from '../../../catalog/stored-schema.js';
import { type ColumnType, familyOf, TypeCode, TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { ColumnDefinition, ColumnOption } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { buildType, storedType } from '../../../write/definition/data-types.js';
import { type Clock, invalidDefault, isCurrentTimestampOf, setDefault } from './defaults.js';
import { describeExpression, type ExpressionText, isUnstable } from './expression-text.js';
import { type ColumnInfo, checkedName, findColumn, type TableInfo } from './table-info.js';

const MAX_COLUMNS = 1017;

export function optionOf<Kind extends ColumnOption['kind']>(column: ColumnDefinition, kind: Kind) {
  return column.options.findLast((option): option is ColumnOption & { kind: Kind } => option.kind === kind);
}

/** Gives the table a new last column, with no default. */
export function appendColumn(table: TableInfo, name: StoredName, type: StoredType, comment = ''): ColumnInfo {
  if (table.cols.some((column) => column.name.L === name.L))
    throw mysqlError(MysqlCode.DupFieldName, `Duplicate column name '${name.O}'`);
  if (table.cols.length >= MAX_COLUMNS) throw mysqlError(MysqlCode.TooManyFields, 'Too many columns');
  const column = {
    id: ++table.max_col_id,
    name,
    offset: table.cols.length,
    origin_default: null,
    origin_default_bit: null,
    default: null,
    default_bit: null,
    default_is_expr: false,
    generated_expr_string: '',
    generated_stored: false,
    dependences: null,
    type,
    state: PUBLIC,
    comment,
    hidden: false,
    change_state_info: null,
    version: 2,
  };
  table.cols.push(column);
  return column;
}

/** Everything in a column's definition but its keys and checks, which belong to the table. */
export function defineColumn(
  table: TableInfo,
  definition: ColumnDefinition,
  isPrimary: boolean,
  clock: Clock,
): ColumnInfo {
  const name = checkedName('column', definition.name);
  if (name.L === '_tidb_rowid') throw mysqlError(MysqlCode.WrongColumnName, `Incorrect column name '${name.O}'`);
  const plainType = buildType(definition, table);
  const type = { ...plainType, flags: plainType.flags | optionFlags(definition, plainType, isPrimary) };
  const column = appendColumn(table, name, storedType(type), optionOf(definition, 'comment')?.text);
  applyGeneration(column, definition);
  applyDefault(column, type, definition, clock);
  return column;
}

function optionFlags(definition: ColumnDefinition, type: ColumnType, isPrimary: boolean): number {
  let flags = 0;
  for (const { kind } of definition.options) {
    if (kind === 'null') flags &= ~TypeFlag.NotNull;
    if (kind === 'not-null') flags |= TypeFlag.NotNull;
    if (kind === 'auto-increment') flags |= TypeFlag.AutoIncrement | TypeFlag.NotNull;
  }
  if (flags & TypeFlag.AutoIncrement && !['integer', 'float', 'double'].includes(familyOf(type))) {
    throw mysqlError(MysqlCode.WrongFieldSpec, `Incorrect column specifier for column '${definition.name}'`);
  }
  const onUpdate = optionOf(definition, 'on-update');
  if (onUpdate && !isCurrentTimestampOf(type, onUpdate.expression)) {
    throw mysqlError(MysqlCode.InvalidOnUpdate, `Invalid ON UPDATE clause for '${definition.name}' column`);
  }
  if (isPrimary && optionOf(definition, 'null')) throw nullInPrimaryKey();
  return flags | (onUpdate ? TypeFlag.OnUpdateNow : 0) | (isPrimary ? TypeFlag.PrimaryKey | TypeFlag.NotNull : 0);
}

const nullInPrimaryKey = () =>
  mysqlError(
    MysqlCode.PrimaryCantHaveNull,
    'All parts of a PRIMARY KEY must be NOT NULL; if you need NULL in a key, use UNIQUE instead',
  );

function applyDefault(column: ColumnInfo, type: ColumnType, definition: ColumnDefinition, clock: Clock): void {
  const stated = optionOf(definition, 'default')?.expression;
  if (stated && stated.kind !== 'null') {
    if (type.flags & TypeFlag.AutoIncrement) throw invalidDefault(column);
    setDefault(column, type, stated, clock);
  } else if (type.flags & TypeFlag.NotNull) {
    if (stated) throw type.flags & TypeFlag.PrimaryKey ? nullInPrimaryKey() : invalidDefault(column);
    const saysNotNull = optionOf(definition, 'not-null') ?? optionOf(definition, 'primary-key');
    if (type.code === TypeCode.Year && saysNotNull) column.default = '0000';
    if (!(type.flags & TypeFlag.AutoIncrement)) column.type.Flag |= TypeFlag.NoDefault;
  }
}

function applyGeneration(column: ColumnInfo, definition: ColumnDefinition): void {
  const generated = optionOf(definition, 'generated');
  if (!generated) return;
  const clash = definition.options.find(({ kind }) => ['default', 'on-update', 'auto-increment'].includes(kind));
  if (clash)
    throw mysqlError(MysqlCode.WrongUsage, `Incorrect usage of ${clash.kind.toUpperCase()} and generated column`);
  const expression = describeExpression(generated.expression);
  if (isUnstable(expression)) {
    throw mysqlError(
      MysqlCode.GeneratedColumnFunctionIsNotAllowed,
      `Expression of generated column '${column.name.O}' contains a disallowed function.`,
    );
  }
  setGeneration(column, expression);
  column.generated_stored = generated.stored;
}

export function setGeneration(column: ColumnInfo, { text, columns }: ExpressionText): void {
  column.generated_expr_string = text;
  column.dependences = Object.fromEntries(columns.map((name) => [foldName(name), {}]));
}

/** For when all columns are in their places: a generated column may use a plain one that follows it. */
export function checkDependences(table: TableInfo, column: ColumnInfo): void {
  for (const name of Object.keys(column.dependences ?? {})) {
    const source = findColumn(table, name);
    if (!source) throw mysqlError(MysqlCode.BadField, `Unknown column '${name}' in 'generated column function'`);
    if (source.generated_expr_string && source.offset >= column.offset) {
      throw mysqlError(
        MysqlCode.GeneratedColumnNonPrior,
        'Generated column can refer only to generated columns defined prior to it.',
      );
    }
    if (source.type.Flag & TypeFlag.AutoIncrement) {
      throw mysqlError(
        MysqlCode.GeneratedColumnRefAutoInc,
        `Generated column '${column.name.O}' cannot refer to auto-increment column.`,
      );
    }
  }
}

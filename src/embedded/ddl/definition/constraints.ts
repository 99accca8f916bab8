import type { StoredForeignKey } from '../../../catalog/stored-schema.js';
import { PUBLIC, type StoredName } from '../../../catalog/stored-schema.js';
import { TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import type { CheckConstraint, ForeignKey, ReferenceAction } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { describeExpression, isUnstable } from './expression-text.js';
import { appendIndex, buildIndex, columnPart, keyColumn } from './indexes.js';
import { findColumn, indexesOf, isNamed, isVirtualColumn, storedName, type TableInfo } from './table-info.js';

// Foreign keys and checks are recorded as TiDB records them. Nothing in the embedded cluster enforces them on rows.

const ACTIONS: (ReferenceAction | undefined)[] = [
  undefined,
  'restrict',
  'cascade',
  'set-null',
  'no-action',
  'set-default',
];

/** `onColumn` names the column in whose definition the check stands. */
export function addCheck(table: TableInfo, check: CheckConstraint, onColumn?: string): void {
  const checks = table.constraint_info ?? [];
  const isTaken = (candidate: string) => checks.some(({ constraint_name }) => isNamed(constraint_name, candidate));
  let number = 1;
  while (isTaken(`${table.name.L}_chk_${number}`)) number++;
  const name = check.name ?? `${table.name.L}_chk_${number}`;
  if (isTaken(name)) throw mysqlError(MysqlCode.CheckConstraintDupName, `Duplicate check constraint name '${name}'.`);
  const expression = describeExpression(check.expression);
  if (isUnstable(expression)) {
    throw mysqlError(
      MysqlCode.CheckConstraintNamedFunctionIsNotAllowed,
      `An expression of a check constraint '${name}' contains a disallowed function.`,
    );
  }
  const columns = [...new Set(expression.columns.map(foldName))];
  for (const used of columns) {
    const column = findColumn(table, used);
    if (onColumn !== undefined && used !== foldName(onColumn)) {
      throw mysqlError(
        MysqlCode.ColumnCheckConstraintReferencesOtherColumn,
        `Column check constraint '${name}' references other column.`,
      );
    }
    if (!column)
      throw mysqlError(
        MysqlCode.TableCheckConstraintReferUnknown,
        `Check constraint '${name}' refers to non-existing column '${used}'.`,
      );
    if (column.type.Flag & TypeFlag.AutoIncrement) {
      throw mysqlError(
        MysqlCode.CheckConstraintRefersAutoIncrementColumn,
        `Check constraint '${name}' cannot refer to an auto-increment column.`,
      );
    }
  }
  const info = {
    id: ++table.max_cst_id,
    constraint_name: storedName(name),
    tbl_name: table.name,
    constraint_cols: columns.map(storedName),
    enforced: check.enforced,
    in_column: onColumn !== undefined,
    expr_string: expression.text,
    state: PUBLIC,
  };
  table.constraint_info = [...checks, info];
}

/** Comes after the table's own indexes, since it adds one only if none of them serves. */
export function addForeignKey(table: TableInfo, key: ForeignKey, database: string): void {
  const { reference } = key;
  const id = ++table.max_fk_id;
  const name = key.name ?? `fk_${id}`;
  if (table.fk_info?.some(({ fk_name }) => isNamed(fk_name, name))) {
    throw mysqlError(MysqlCode.FkDupName, `Duplicate foreign key constraint name '${name}'`);
  }
  if (key.columns.length !== reference.columns.length) {
    throw mysqlError(
      MysqlCode.WrongFkDef,
      `Incorrect foreign key definition for '${name}': Key reference and table reference don't match`,
    );
  }
  for (const column of key.columns.map((used) => keyColumn(table, used))) {
    if (isVirtualColumn(column)) throw virtualColumnError(name, column.name);
    if (column.type.Flag & TypeFlag.NotNull && [reference.onDelete, reference.onUpdate].includes('set-null')) {
      throw mysqlError(
        MysqlCode.ForeignKeyColumnNotNull,
        `Column '${column.name.O}' cannot be NOT NULL: needed in a foreign key constraint '${name}' SET NULL`,
      );
    }
  }
  const info = {
    id,
    fk_name: storedName(name),
    ref_schema: storedName(reference.table.database ?? database),
    ref_table: storedName(reference.table.name),
    ref_cols: reference.columns.map(storedName),
    cols: key.columns.map(storedName),
    on_delete: ACTIONS.indexOf(reference.onDelete),
    on_update: ACTIONS.indexOf(reference.onUpdate),
    state: PUBLIC,
    version: 1,
  };
  table.fk_info = [...(table.fk_info ?? []), info];
  if (!hasKeyOn(table, info.cols)) {
    appendIndex(table, buildIndex(table, { type: 'plain', parts: key.columns.map(columnPart) }, name));
  }
}

const virtualColumnError = (key: string, column: StoredName) =>
  mysqlError(
    MysqlCode.ForeignKeyCannotUseVirtualColumn,
    `Foreign key '${key}' uses virtual column '${column.O}' which is not supported.`,
  );

/** Whether the handle or an index begins with the whole of these columns. */
export function hasKeyOn(table: TableInfo, columns: readonly StoredName[]): boolean {
  const only = columns.length === 1 && findColumn(table, columns[0].L);
  if (table.pk_is_handle && only && only.type.Flag & TypeFlag.PrimaryKey) return true;
  return indexesOf(table).some(({ idx_cols }) =>
    columns.every((name, position) => idx_cols[position]?.name.L === name.L && idx_cols[position].length < 0),
  );
}

export function checkParent(child: TableInfo, key: StoredForeignKey, parent: TableInfo): void {
  const name = key.fk_name.O;
  const where = `for constraint '${name}' in the referenced table '${parent.name.O}'`;
  if (child.partition || parent.partition) {
    throw mysqlError(
      MysqlCode.ForeignKeyOnPartitioned,
      'Foreign key clause is not yet supported in conjunction with partitioning',
    );
  }
  for (const [position, referred] of key.ref_cols.entries()) {
    const target = findColumn(parent, referred.L);
    if (!target)
      throw mysqlError(
        MysqlCode.ForeignKeyNoColumnInParent,
        `Failed to add the foreign key constraint. Missing column '${referred.O}' ${where}`,
      );
    if (isVirtualColumn(target)) throw virtualColumnError(name, referred);
    const source = keyColumn(child, key.cols[position].L);
    const [a, b] = [source.type, target.type];
    if (a.Tp !== b.Tp || a.Collate !== b.Collate || (a.Flag ^ b.Flag) & TypeFlag.Unsigned) {
      throw mysqlError(
        MysqlCode.FKIncompatibleColumns,
        `Referencing column '${source.name.O}' and referenced column '${referred.O}' in foreign key constraint '${name}' are incompatible.`,
      );
    }
  }
  if (!hasKeyOn(parent, key.ref_cols)) {
    throw mysqlError(
      MysqlCode.ForeignKeyNoIndexInParent,
      `Failed to add the foreign key constraint. Missing index ${where}`,
    );
  }
}

import { parseType } from '../../../catalog/parse-table.js';
import type { StoredType } from '../../../catalog/stored-schema.js';
import { type ColumnType, columnType, familyOf, TypeCode, TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Cast, Expression } from '../../../sql/ast/expression.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { isBlob, storedType } from '../../../write/definition/data-types.js';
import { notEmbedded } from '../errors.js';
import { appendColumn, setGeneration } from './columns.js';
import { describeExpression } from './expression-text.js';
import { type ColumnInfo, findColumn, storedName, type TableInfo } from './table-info.js';

// An expression index is an index on a hidden virtual column, which has the type of the expression.
// The types of a few common shapes are worked out here.

const unknownShape = () =>
  notEmbedded(
    'an index on an expression other than LOWER, UPPER, integer + - *, or a CAST to an integer or CHAR ARRAY',
  );

export function addHiddenColumn(table: TableInfo, name: string, expression: Expression): ColumnInfo {
  if (expression.kind === 'column') {
    throw mysqlError(
      MysqlCode.FunctionalIndexOnField,
      'Expression index on a column is not allowed. Consider using a regular index instead',
    );
  }
  const description = describeExpression(expression);
  for (const used of description.columns) sourceColumn(table, used);
  const column = appendColumn(table, storedName(name), typeOfExpression(table, expression));
  setGeneration(column, description);
  column.hidden = true;
  return column;
}

function sourceColumn(table: TableInfo, name: string): ColumnInfo {
  const column = findColumn(table, name);
  if (!column) throw mysqlError(MysqlCode.BadField, `Unknown column '${name}' in 'expression'`);
  if (column.type.Flag & TypeFlag.AutoIncrement) {
    throw mysqlError(
      MysqlCode.FunctionalIndexRefAutoIncrement,
      `An expression index cannot refer to the auto-increment column '${name}'`,
    );
  }
  return column;
}

function typeOfExpression(table: TableInfo, expression: Expression): StoredType {
  if (expression.kind === 'cast' && expression.array) return storedType(elementType(expression), true);
  if (expression.kind === 'call') return storedType(caseChangeType(table, expression.name, expression.args));
  const flags = integerFlags(table, expression) | TypeFlag.Binary;
  return storedType(columnType(TypeCode.BigInt, { length: 20, scale: 0, flags }));
}

function elementType({ type }: Cast): ColumnType {
  if (type.name === 'char' && type.length && !type.charset)
    return columnType(TypeCode.VarString, { length: type.length });
  if (type.name !== 'signed' && type.name !== 'unsigned') throw unknownShape();
  const flags = TypeFlag.Binary | (type.name === 'unsigned' ? TypeFlag.Unsigned : 0);
  return columnType(TypeCode.BigInt, { length: 22, scale: 0, flags });
}

function caseChangeType(table: TableInfo, name: string, args: readonly Expression[]): ColumnType {
  const [argument] = args;
  if (!['lower', 'upper'].includes(name) || args.length !== 1 || argument.kind !== 'column') throw unknownShape();
  const source = sourceColumn(table, argument.name);
  const type = parseType(source.type);
  if (familyOf(type) !== 'string' || isBlob(source.type)) throw unknownShape();
  return { ...type, code: TypeCode.VarString, scale: -1, flags: type.flags & (TypeFlag.NotNull | TypeFlag.Binary) };
}

/** A sum or product is unsigned if either side is, and NOT NULL if both are. */
function integerFlags(table: TableInfo, node: Expression): number {
  if (node.kind === 'integer' && node.value < 2n ** 63n) return TypeFlag.NotNull;
  if (node.kind === 'binary' && ['+', '-', '*'].includes(node.operator)) {
    const [left, right] = [integerFlags(table, node.left), integerFlags(table, node.right)];
    return (left & right & TypeFlag.NotNull) | ((left | right) & TypeFlag.Unsigned);
  }
  const type = node.kind === 'column' && parseType(sourceColumn(table, node.name).type);
  if (!type || familyOf(type) !== 'integer') throw unknownShape();
  return type.flags;
}

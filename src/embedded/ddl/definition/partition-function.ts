import { parseType } from '../../../catalog/parse-table.js';
import type { StoredPartitioning } from '../../../catalog/stored-schema.js';
import { type ColumnType, columnType, familyOf, isUnsigned, TypeCode, TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName, quoteName } from '../../../model/names.js';
import type { Expression } from '../../../sql/ast/expression.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { notEmbedded } from '../errors.js';
import { findColumn, type TableInfo } from './table-info.js';

const DATES = ['date', 'datetime'];
const CLOCKS = ['time', 'datetime'];

/** The families of column that each takes. Any other would make its result depend on the time zone. */
const FUNCTIONS = new Map<string, readonly string[]>([
  ...'year quarter month day dayofmonth dayofweek dayofyear weekday yearweek to_days to_seconds'
    .split(' ')
    .map((name) => [name, DATES] as const),
  ...'hour minute second microsecond time_to_sec'.split(' ').map((name) => [name, CLOCKS] as const),
  ['unix_timestamp', ['timestamp']],
  ['abs', ['integer']],
]);
/** TiDB allows these too. */
const OTHER_FUNCTIONS = ['extract', 'datediff', 'from_days', 'ceiling', 'floor'];

const OPERATORS = new Map([
  ['+', '+'],
  ['-', '-'],
  ['*', '*'],
  ['%', '%'],
  ['div', ' DIV '],
]);

export const wrongFieldType = (name: string) =>
  mysqlError(
    MysqlCode.FieldTypeNotAllowedAsPartitionField,
    `Field '${name}' is of a not allowed type for this type of partitioning`,
  );

const unstableFunction = () =>
  mysqlError(
    MysqlCode.WrongExprInPartitionFunc,
    'Constant, random or timezone-dependent expressions in (sub)partitioning function are not allowed',
  );

/** The stored text of the expression of RANGE, LIST or HASH, and the type that its bounds have. */
export function buildPartitionFunction(table: TableInfo, expression: Expression): { text: string; type: ColumnType } {
  const types: ColumnType[] = [];
  const column = (name: string): ColumnType => {
    const found = findColumn(table, name);
    if (!found) throw mysqlError(MysqlCode.BadField, `Unknown column '${name}' in 'partition function'`);
    types.push(parseType(found.type));
    return parseType(found.type);
  };
  const text = functionText(expression, column);
  if (types.length === 0) throw unstableFunction();
  const flags = types.some(isUnsigned) ? TypeFlag.Unsigned : 0;
  return { text, type: columnType(TypeCode.BigInt, { flags }) };
}

function functionText(node: Expression, column: (name: string) => ColumnType): string {
  if (node.kind === 'integer') return String(node.value);
  if (node.kind === 'column') {
    if (!['integer', 'year', 'bit'].includes(familyOf(column(node.name)))) throw wrongFieldType(node.name);
    return quoteName(node.name);
  }
  if (node.kind === 'unary' && OPERATORS.has(node.operator)) return node.operator + functionText(node.operand, column);
  if (node.kind === 'binary' && OPERATORS.has(node.operator)) {
    return `(${functionText(node.left, column)}${OPERATORS.get(node.operator)}${functionText(node.right, column)})`;
  }
  if (node.kind !== 'call' || !(FUNCTIONS.has(node.name) || OTHER_FUNCTIONS.includes(node.name))) {
    throw mysqlError(MysqlCode.PartitionFunctionIsNotAllowed, 'This partition function is not allowed');
  }
  const families = FUNCTIONS.get(node.name);
  const [argument] = node.args;
  if (!families || node.args.length !== 1 || argument.kind !== 'column') {
    throw notEmbedded(`this use of ${node.name.toUpperCase()} in a partition function`);
  }
  if (!families.includes(familyOf(column(argument.name)))) throw unstableFunction();
  return `${node.name.toUpperCase()}(${quoteName(argument.name)})`;
}

/** The folded names of the columns that choose a row's partition. */
export function partitionColumns({ columns, expr }: StoredPartitioning): string[] {
  const quoted = Array.from(expr.matchAll(/`((?:[^`]|``)+)`/g), ([, name]) => foldName(name.replaceAll('``', '`')));
  return [...(columns ?? []).map((name) => name.L), ...quoted];
}

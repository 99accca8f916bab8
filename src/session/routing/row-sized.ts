import { foldName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { TableName } from '../../sql/ast/node.js';
import type { Dml } from '../../sql/ast/statement-kinds.js';

const MOST_ROWS = 100;
const FIXED_KINDS = ['parameter', 'string', 'integer', 'decimal', 'hex'];

/**
 * Whether a write lists at most `MOST_ROWS` rows, by their values or by a unique key. TiDB runs such a write faster,
 * and waits for locks where a direct write would fail.
 */
export async function isRowSized(
  statement: Dml,
  executions: number,
  tableOf: (name: TableName) => Promise<Table>,
): Promise<boolean> {
  if (statement.kind === 'insert') {
    const { source, table } = statement;
    return !table.catalog && source.kind === 'values' && source.rows.length * executions <= MOST_ROWS;
  }
  const { from, where } = statement;
  if (from.kind !== 'table' || from.table.catalog || !where) return false;
  const counts = new Map(valueCounts(where));
  const { handle, indexes } = await tableOf(from.table);
  const keys = indexes.filter(({ isUnique }) => isUnique).map(({ parts }) => parts.map(({ column }) => column));
  if (handle.kind === 'integer') keys.push([handle.column]);
  const countOf = (name: string) => counts.get(foldName(name)) ?? Number.POSITIVE_INFINITY;
  return keys.some((key) => key.reduce((rows, { name }) => rows * countOf(name), executions) <= MOST_ROWS);
}

/** Each column that the condition limits to listed values, with the number of those values. */
function valueCounts(condition: Expression): [string, number][] {
  const listed = (operand: Expression, values: Expression[]): [string, number][] =>
    operand.kind === 'column' && values.every(({ kind }) => FIXED_KINDS.includes(kind))
      ? [[foldName(operand.name), values.length]]
      : [];
  if (condition.kind === 'logical' && condition.operator === 'and') return condition.operands.flatMap(valueCounts);
  if (condition.kind === 'in' && !condition.negated) return listed(condition.operand, condition.values);
  return condition.kind === 'binary' && condition.operator === '=' ? listed(condition.left, [condition.right]) : [];
}

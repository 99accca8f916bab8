import { MysqlCode } from '../../../model/mysql-codes.js';
import { sameName } from '../../../model/names.js';
import { type Column, type Partition, type Table, visibleColumns } from '../../../model/table.js';
import type { ColumnReference, Expression } from '../../ast/expression.js';
import type { Insert } from '../../ast/statement.js';
import { type Constant, columnRef, type Expr } from '../../bound/expr.js';
import type { BoundQuery } from '../../bound/relation.js';
import { stepsOf } from '../../bound/relation-tree.js';
import { invalid, unsupported } from '../../errors.js';
import type { Binding } from '../../functions/definition.js';
import { unknownColumn, writtenName } from '../errors.js';
import { bindExpression } from '../expressions/expression.js';
import { partitionsNamed } from '../from/from.js';
import { generatedValue, isDefault } from './default-word.js';

export interface InsertTarget {
  table: Table;
  /** Those that each row gives, in its order. */
  columns: Column[];
  partitions: Partition[] | undefined;
}

export function bindInsertTarget({ columns: named, source, partitions }: Insert, table: Table): InsertTarget {
  const rows = source.kind === 'values' ? source.rows : [];
  const givesNone = rows[0]?.length === 0;
  const columns = named.length > 0 || givesNone ? named.map((it) => columnNamed(it, table)) : visibleColumns(table);
  const repeated = columns.find((column, at) => columns.indexOf(column) < at);
  if (repeated) throw invalid(MysqlCode.FieldSpecifiedTwice, `Column '${repeated.name}' specified twice`);
  const odd = rows.findIndex((row) => row.length !== columns.length);
  if (odd >= 0) throw wrongCount(odd + 1, columns, rows[odd]);
  const isGiven = (at: number) => rows.some((row) => !isDefault(row[at]));
  for (const [at, column] of columns.entries())
    if (column.generated && isGiven(at)) throw generatedValue(column, table);
  return { table, columns, partitions: partitions.length > 0 ? partitionsNamed(partitions, table) : undefined };
}

/** Nothing for the word DEFAULT. */
export function bindInsertedValue(
  node: Expression,
  binding: Binding,
  parameters: readonly Constant[],
): Expr | undefined {
  if (node.kind === 'parameter') return parameters[node.index];
  if (isDefault(node)) return undefined;
  return bindExpression(node, { binding, parameters, column: refuseColumn });
}

/** The expression behind each of the query's outputs. */
export function selectedValues({ relation, outputs }: BoundQuery, { table, columns }: InsertTarget): Expr[] {
  if (outputs.length !== columns.length) throw wrongCount(1, columns, outputs);
  const generated = columns.find((column) => column.generated);
  if (generated) throw generatedValue(generated, table);
  for (const step of stepsOf(relation)) {
    // Cut short, it would be an error.
    if (step.kind === 'aggregate' && step.aggregates.some(({ name }) => name === 'group_concat'))
      throw unsupported('GROUP_CONCAT in a statement that writes');
  }
  const projected = relation.kind === 'project' ? relation.outputs : [];
  return outputs.map(({ id, type }) => {
    const expr = projected.find((output) => output.id === id)?.expr;
    // Having been selected, a hexadecimal literal is a string like any other.
    return expr?.kind === 'call' ? expr : columnRef(id, type);
  });
}

function columnNamed(reference: ColumnReference, table: Table): Column {
  if (reference.table !== undefined && !sameName(reference.table, table.name)) {
    throw unsupported(`the column ${writtenName(reference)} in an INSERT into '${table.name}'`);
  }
  const columns = visibleColumns(table);
  const column = columns.find(({ name }) => sameName(name, reference.name));
  if (column) return column;
  if (sameName(reference.name, '_tidb_rowid')) throw unsupported('a write to _tidb_rowid');
  const names = columns.map(({ name }) => name);
  throw unknownColumn(reference.name, 'field list', names);
}

function refuseColumn(reference: ColumnReference): never {
  throw unsupported(`a column (${writtenName(reference)}) among the VALUES of an INSERT`);
}

function wrongCount(row: number, columns: readonly Column[], values: readonly unknown[]): Error {
  const counts = `${values.length} values for ${columns.length} columns`;
  return invalid(MysqlCode.WrongValueCountOnRow, `Column count doesn't match value count at row ${row}: ${counts}`);
}

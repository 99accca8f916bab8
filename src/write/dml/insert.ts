import type { ColumnType } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';
import type { WriteResult } from '../../model/write-result.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { Insert } from '../../sql/ast/statement.js';
import { type Assigner, assignerOf } from '../../sql/binder/dml/assignment.js';
import { bindInsertedValue, type InsertTarget } from '../../sql/binder/dml/insert.js';
import type { Constant, Expr } from '../../sql/bound/expr.js';
import type { Binding } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import { NewRows } from '../rows/new-rows.js';
import { inCell, type RowBatches, type Run } from './run.js';

/** Some rows. A cell is a value of its column's type, or nothing for the column's default. */
export interface Cells {
  count: number;
  at(row: number, field: number): Value | undefined;
}

export async function insertRows(
  { transaction, binding, isLast, signal }: Run,
  { replace, ignore, source }: Insert,
  { table, columns, partitions }: InsertTarget,
  batches: Iterable<Cells> | AsyncIterable<Cells>,
): Promise<WriteResult> {
  const buffer = transaction.newBuffer(table, binding, replace ? 'replace' : ignore ? 'ignore' : 'fail');
  try {
    buffer.isFromQuery = source.kind !== 'values';
    if (partitions) buffer.confineTo(partitions);
    const newRows = new NewRows(transaction.services, table, binding, columns);
    const positions = columns.map((column) => table.columns.indexOf(column));
    for await (const { count, at } of batches) {
      const firstRow = buffer.rowCount + 1;
      const read = (row: number): void => {
        newRows.cells.reset();
        let field = 0;
        try {
          for (; field < positions.length; field++) {
            const value = at(row, field);
            if (value === undefined) newRows.defaults.fill(positions[field]);
            else newRows.cells.setValue(positions[field], value);
          }
        } catch (error) {
          throw inCell(error, table, columns[field], firstRow + row);
        }
      };
      await newRows.insert(buffer, { count, read }, signal);
    }
    await newRows.finish(signal);
    const { affected } = await transaction.apply(buffer, signal, isLast);
    return { affected, insertId: affected > 0 ? newRows.ids.insertId : undefined };
  } finally {
    await buffer.close();
  }
}

/** Every row of VALUES for each row of parameters. */
export function listedCells(
  rows: readonly Expression[][],
  parameterRows: readonly Constant[][],
  { columns }: InsertTarget,
  binding: Binding,
): Cells {
  const assigners = columns.map(({ type }) => constantAssigners(type, binding));
  return {
    count: rows.length * parameterRows.length,
    at(row, field) {
      const parameters = parameterRows[Math.floor(row / rows.length)];
      const expr = bindInsertedValue(rows[row % rows.length][field], binding, parameters);
      if (expr?.kind === 'constant') return assigners[field](expr)(expr.value);
      return expr && assignerOf(expr, columns[field].type, binding)(compileExpr(expr, [])([]));
    },
  };
}

/** `values` are what the query's columns stand for. */
export async function* selectedCells(
  batches: RowBatches,
  values: readonly Expr[],
  { columns }: InsertTarget,
  binding: Binding,
): AsyncGenerator<Cells> {
  const assigners = values.map((value, field) => assignerOf(value, columns[field].type, binding));
  for await (const rows of batches)
    yield { count: rows.length, at: (row, field) => assigners[field](rows[row][field]) };
}

/** The constants in a column of VALUES have few types, apart from their lengths, which no assigner looks at. */
function constantAssigners(to: ColumnType, binding: Binding): (constant: Constant) => Assigner {
  const known = new Map<string, Assigner>();
  return (constant) => {
    const { code, flags, scale, innerScale, charset } = constant.type;
    const key = `${code} ${flags} ${scale} ${innerScale} ${charset} ${constant.isBinaryLiteral}`;
    const assigner = known.get(key) ?? assignerOf(constant, to, binding);
    known.set(key, assigner);
    return assigner;
  };
}

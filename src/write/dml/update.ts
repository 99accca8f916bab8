import { familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Value } from '../../model/value.js';
import type { WriteResult } from '../../model/write-result.js';
import { type Assigner, assignerOf } from '../../sql/binder/dml/assignment.js';
import type { Assignment, RowChoice } from '../../sql/binder/dml/row-choice.js';
import type { Binding } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import { NewRows } from '../rows/new-rows.js';
import { updateRow } from '../rows/update-row.js';
import { visitChosen } from './chosen-rows.js';
import { inCell, type RowBatches, type Run } from './run.js';

/** The rows that it affects are those that change. */
export async function updateRows(run: Run, choice: RowChoice, identities: RowBatches): Promise<WriteResult> {
  const { transaction, binding, isLast, signal } = run;
  const { table, assignments, partitions } = choice;
  const buffer = transaction.newBuffer(table, binding);
  try {
    if (partitions) buffer.confineTo(partitions);
    const given = [...new Set(assignments.map(({ column }) => column))];
    buffer.setColumns = given;
    const newRows = new NewRows(transaction.services, table, binding, given);
    const setters = assignments.map((assignment) => setterOf(assignment, choice, newRows, binding));
    const result = { affected: 0, matched: 0 };
    await visitChosen(run, buffer, choice, identities, (stored, record, lookedUp) => {
      const old = stored.rowOf(record);
      const values = [...old.values, old.rowId ?? null, ...lookedUp];
      newRows.cells.reset();
      for (const set of setters) set(values, buffer.rowCount + 1);
      result.matched++;
      if (updateRow(buffer, newRows, old)) result.affected++;
    });
    if (result.affected === 0 && isLast) return result;
    await newRows.finish(signal);
    await transaction.apply(buffer, signal, isLast);
    return result;
  } finally {
    await buffer.close();
  }
}

/** Whether one row could take a unique key that another gives up, which TiDB allows only in that order. */
export function dependsOnOrder({ table: { handle, indexes }, assignments }: RowChoice): boolean {
  const unique = indexes.filter(({ isUnique }) => isUnique).flatMap(({ parts }) => parts.map(({ column }) => column));
  if (handle.kind === 'integer') unique.push(handle.column);
  return assignments.some(({ column }) => unique.includes(column));
}

/** The setter takes a stored row's values, its row id, and then what the subqueries gave. */
function setterOf(
  { column, value }: Assignment,
  { table, leaf, lookedUp }: RowChoice,
  newRows: NewRows,
  binding: Binding,
) {
  const position = table.columns.indexOf(column);
  const rowId = leaf.columns.find((it) => !table.columns.includes(it.column));
  const ids = [...table.columns.map((stored) => leaf.columns.find((it) => it.column === stored)), rowId, ...lookedUp];
  const evaluate =
    value &&
    compileExpr(
      value,
      ids.map((it) => it?.id ?? 0),
    );
  const assign = value && assignerOf(value, column.type, binding);
  const store = assign && (familyOf(column.type) === 'string' ? assign : withUpdateCodes(assign));
  return (old: readonly Value[], row: number): void => {
    try {
      if (evaluate && store) newRows.cells.setValue(position, store(evaluate(old)));
      else newRows.defaults.fill(position);
    } catch (error) {
      throw inCell(error, table, column, row);
    }
  };
}

/** Text that is no number is error 1366 in an INSERT, and 1292 in an UPDATE. */
function withUpdateCodes(assign: Assigner): Assigner {
  return (value) => {
    try {
      return assign(value);
    } catch (error) {
      if (!(error instanceof TiflightError) || error.mysqlCode !== MysqlCode.TruncatedWrongValueForField) throw error;
      throw error.with({ mysqlCode: MysqlCode.TruncatedWrongValue });
    }
  };
}

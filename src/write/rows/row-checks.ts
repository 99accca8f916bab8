// What TiDB evaluates for each row that it writes, though nothing of it is stored: the virtual columns, and the warnings
// of a partition expression. A row on which they fail must not be written.

import { asBuffer } from '../../codec/bytes.js';
import { decodeCell } from '../../codec/row/decode-row.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { UTC } from '../../codec/time-zone.js';
import { needsTidb } from '../../model/errors.js';
import { type Column, isVirtual, type Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { assignerOf } from '../../sql/binder/dml/assignment.js';
import { bindTableExpression } from '../../sql/binder/expressions/table-expression.js';
import { columnIdsOf, columnRef, type Expr, hasGuard } from '../../sql/bound/expr.js';
import { createBinding } from '../../sql/functions/binding.js';
import type { BindSettings } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import { placed } from './row-reader.js';

export type RowCheck = (cells: RowCells) => void;

/** Nothing if there is nothing to check. An update, which gives `setColumns`, checks only what follows from those. */
export function rowCheckOf(table: Table, settings: BindSettings, setColumns?: readonly Column[]): RowCheck | undefined {
  const { columns, partitioning } = table;
  const virtuals = columns.filter(isVirtual);
  if (virtuals.length === 0 && !partitioning?.expression) return undefined;
  const binding = createBinding({ ...settings, isStrict: true });
  const needed = new Set<number>();
  const refOf = (column: Column): Expr => {
    if (!isVirtual(column)) needed.add(columns.indexOf(column));
    return columnRef(columns.indexOf(column), column.type);
  };
  const ids = [...columns.keys()];
  const key = partitioning?.expression
    ? bindTableExpression(partitioning.expression, table, binding, refOf)
    : undefined;
  const checkKey = key && hasGuard(key) ? compileExpr(key, ids) : undefined;
  if (virtuals.length === 0 && !checkKey) return undefined;
  // A generated column can name only those before it.
  const all = virtuals.map((column) => {
    const expr = bindTableExpression(column.generated?.expression ?? '', table, binding, refOf);
    const [at, assign] = [columns.indexOf(column), assignerOf(expr, column.type, binding)];
    return { at, assign, evaluate: compileExpr(expr, ids), sources: [...columnIdsOf([expr])] };
  });
  const changed = new Set((setColumns ?? columns).map((column) => columns.indexOf(column)));
  for (const { at, sources } of all) if (sources.some((source) => changed.has(source))) changed.add(at);
  for (const { at, sources } of all.toReversed())
    if (changed.has(at)) for (const source of sources) changed.add(source);
  const steps = all.filter(({ at }) => changed.has(at));
  const row: Value[] = columns.map(() => null);
  return (cells) => {
    const bytes = asBuffer(cells.data.buffer);
    for (const at of needed) {
      row[at] = cells.isNull(at)
        ? null
        : decodeCell(columns[at].type, bytes.subarray(cells.starts[at], cells.ends[at]));
    }
    for (const { at, assign, evaluate } of steps) {
      try {
        row[at] = assign(evaluate(row));
      } catch (error) {
        throw placed(error, `in the generated column '${columns[at].name}'`);
      }
    }
    checkKey?.(row);
  };
}

/** Whether an expression can be bound does not depend on these. */
const ANY_SETTINGS: BindSettings = {
  timeZone: UTC,
  newCollations: true,
  sqlMode: new Set(['STRICT_TRANS_TABLES']),
  divPrecisionIncrement: 4,
  groupConcatMaxBytes: 1024,
  nowMicros: 0,
  database: '',
};

export function canCheckRows(table: Table): boolean {
  try {
    if (table.columns.some(isVirtual)) rowCheckOf(table, ANY_SETTINGS);
    return true;
  } catch (error) {
    if (needsTidb(error)) return false;
    throw error;
  }
}

// What the gateway must do to the rows that a transaction has written, so that they can stand beside the store's
// answer for all other rows. TiDB's UnionScan (executor/union_scan.go) does the same.
import { familyOf } from '../../model/column-type.js';
import { columnIdsOf, columnRef, type Expr } from '../../sql/bound/expr.js';
import { integerConstant } from '../../sql/bound/literals.js';
import type { Aggregate } from '../../sql/bound/relation.js';
import { asDecimal } from '../../sql/functions/conversions/convert.js';
import type { Binding } from '../../sql/functions/definition.js';
import type { PlanContext } from '../context.js';
import type { WrittenRead } from '../plan.js';
import type { ScannedColumn } from './dag.js';
import type { Aggregation } from './partial-aggregate.js';
import type { Pushed } from './store-read.js';

const KNOWN_FOR_ONE_ROW = new Set(['count', 'sum', 'min', 'max', 'first']);

/** Whether the gateway can make a partial group out of each written row. */
export const aggregatesWrittenRows = ({ aggregates }: Aggregation): boolean =>
  aggregates.every(({ name, distinct }) => distinct || KNOWN_FOR_ONE_ROW.has(name));

/** The aggregate's value over a single row. */
function overOneRow({ name, args: [arg] }: Aggregate, binding: Binding): Expr {
  if (name === 'count') return arg ? binding.call('not', [binding.call('isnull', [arg])]) : integerConstant(1n);
  return name === 'sum' && !['decimal', 'double'].includes(familyOf(arg.type)) ? asDecimal(arg, binding) : arg;
}

/** `scanned` are the columns of the store's scan of the records. Nothing if the table has not been written to. */
export function writtenRead(
  { leaf, access, physicalIds, conditions, last }: Pushed,
  scanned: readonly ScannedColumn[],
  { writtenViews, binding, newCollations }: PlanContext,
): WrittenRead | undefined {
  const viewId = writtenViews?.get(leaf.table.id);
  if (viewId === undefined) return undefined;
  // Those that made an index's ranges come first, so that the others see no row that they would not have seen in TiKV.
  const narrowing = access.index ? [...access.exact, ...access.inexact] : [];
  const all = [...new Set([...narrowing, ...conditions])];
  const tested = columnIdsOf(all);
  const columns = [...new Set([...scanned, ...leaf.columns.filter(({ id }) => tested.has(id))])];
  const partial = last?.kind === 'aggregate' ? last.partial : undefined;
  return {
    viewId,
    isSpooled: leaf.table.isSpooled === true,
    physicalIds: physicalIds.toSorted((a, b) => a - b),
    columns: columns.map(({ id, column }) => columnRef(id, column.type)),
    columnIds: columns.map(({ column }) => column.id),
    conditions: all,
    partial: partial && [
      ...partial.aggregates.map((it) => ({ id: it.id, expr: overOneRow(it, binding) })),
      ...partial.groups,
    ],
    newCollations,
  };
}

import type { Value } from '../../model/value.js';
import { type Call, type ColumnRef, constant, type Expr } from '../../sql/bound/expr.js';
import type { TableLeaf } from '../../sql/bound/relation.js';
import { booleanType } from '../../sql/functions/conversions/types.js';
import { guessedRowBytes } from '../read-size.js';
import { keyPlacesOf, type TableColumn } from './links.js';

/** A long filter is worth the store's work only if the rows that it keeps from being sent are wide. */
const FILTER_KEYS_PER_ROW_BYTE = 2;
const SHORT_LIST = 128;

/** The condition that a column has one of another table's keys. It only saves work: the join tests the same. */
export interface KeyList {
  target: TableColumn;
  count: number;
  condition: Expr;
  /** For EXPLAIN. */
  origin: string;
}

export function keyList(target: TableColumn, values: readonly Value[], equality: Call, source: TableLeaf): KeyList {
  const origin = `${values.length} join keys from ${source.table.name}`;
  return { target, count: values.length, condition: conditionOf(target.column, values, equality), origin };
}

function conditionOf(column: ColumnRef, values: readonly Value[], { collation }: Call): Expr {
  if (values.length === 0) return constant(0n, booleanType());
  const args = [column, ...values.map((value) => constant(value, column.type))];
  return { kind: 'call', name: values.length === 1 ? '=' : 'in', args, type: booleanType(), collation };
}

export const leadsKey = (column: TableColumn): boolean => keyPlacesOf(column).includes(0);

/** Those of one table's lists that the store is to know of. `wanted` are the columns that it will send. */
export function listsForStore(lists: readonly KeyList[], wanted: ReadonlySet<number>): KeyList[] {
  const hasRanges = lists.some(({ target, count }) => count > 1 && leadsKey(target));
  return lists.filter(({ target, count }) => {
    if (count <= 1 || leadsKey(target)) return true;
    // A list on a later column of a key would multiply the ranges that the first column's list makes.
    if (hasRanges && keyPlacesOf(target).length > 0) return false;
    if (count <= SHORT_LIST) return true;
    const sent = target.leaf.columns.filter(({ id }) => wanted.has(id));
    return count <= FILTER_KEYS_PER_ROW_BYTE * guessedRowBytes(sent.map(({ column }) => column));
  });
}

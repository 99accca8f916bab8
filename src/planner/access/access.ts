import type { KeyRange } from '../../model/key-range.js';
import type { TableStatistics } from '../../model/statistics.js';
import type { Index } from '../../model/table.js';
import type { Expr } from '../../sql/bound/expr.js';
import type { SortKey, TableLeaf } from '../../sql/bound/relation.js';
import type { NarrowingCache } from './narrowing-cache.js';

export interface AccessRequest {
  leaf: TableLeaf;
  /** All must hold. */
  conditions: readonly Expr[];
  /** The ids of the leaf's columns that are used above the conditions. */
  wanted: ReadonlySet<number>;
  /** The table's own id, or those of the partitions that pruning left. */
  physicalIds: readonly number[];
  /** Only this many rows are wanted, the first in this order; an empty order is any. */
  top?: { keys: readonly SortKey[]; rows: number };
  /** A sort can be left out if the rows come in this order. With a `top`, it is the top's. */
  order?: readonly SortKey[] | undefined;
  /** The transaction has written to the table. An index's entries are then checked by their handles, in a lookup. */
  isWritten?: boolean;
  statistics: TableStatistics | undefined;
  allowIndexRead: boolean;
  newCollations: boolean;
  narrowings?: NarrowingCache;
}

/** The cheapest way to the rows. */
export interface Access {
  /** Absent for the table's own keys. */
  index: Index | undefined;
  /** The index and the handle lack a column of `wanted` or `remaining`, so each row is fetched by its handle. */
  needsLookup: boolean;
  /** Whole keys, ascending and disjoint, in runs: a partition each, and a half each where unsigned handles wrap. */
  runs: KeyRange[][];
  /** Each range is one whole key without NULLs, of a unique index or of the table. */
  isPoints: boolean;
  /** Each run, read forwards or backwards, is in the order of `top` or `order`. */
  direction: 'forwards' | 'backwards' | undefined;
  /** The conditions that the ranges say exactly, and that need no other check. */
  exact: Expr[];
  /** Those that narrow the ranges but are checked again. They are among `remaining` too. */
  inexact: Expr[];
  remaining: Expr[];
  /** The rows within the ranges. */
  estimatedRows: number;
  /** For EXPLAIN: the ranges as values, shortened if they are many. */
  rangesText: string;
}

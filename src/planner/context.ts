import type { InResourceGroup } from '../model/read-options.js';
import type { TableStatistics } from '../model/statistics.js';
import type { QuerySettings } from '../settings/query-settings.js';
import type { Expr } from '../sql/bound/expr.js';
import type { Binding } from '../sql/functions/definition.js';
import type { NarrowingCache } from './access/narrowing-cache.js';

/** What the planner is told of the column cache. */
export interface CacheFacts {
  budgetBytes: number;
  /** The ids of the columns that earlier statements have scanned. */
  wantedColumns(tableId: number): ReadonlySet<number>;
}

export interface PlanContext {
  snapshotTs: bigint;
  schemaVersion?: number;
  newCollations: boolean;
  settings: QuerySettings & InResourceGroup;
  binding: Binding;
  /** By table id, where TiDB has any. */
  statistics: ReadonlyMap<number, TableStatistics>;
  /** By table id, where the statement's transaction has written: the id of a view with those writes. */
  writtenViews?: ReadonlyMap<number, string>;
  /** Absent if the statement goes without the cache. */
  cache?: CacheFacts | undefined;
  /** For EXPLAIN: the conditions that list another table's keys, and where each came from. */
  keyLists?: ReadonlyMap<Expr, string>;
  /** Where the same conditions are planned more than once. */
  narrowings?: NarrowingCache;
}

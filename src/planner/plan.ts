import type { ColumnType } from '../model/column-type.js';
import type { KeyRange } from '../model/key-range.js';
import type { ReadOptions, StoredRows, TiflashUse } from '../model/read-options.js';
import type { ResultColumn } from '../model/result-column.js';
import type { ColumnRef, Expr } from '../sql/bound/expr.js';
import type { Output, Relation } from '../sql/bound/relation.js';
import type { ReadAccount } from './explain/account.js';
import type { PointGet } from './point-get.js';

/** All that any gateway needs to produce a result. Plain data, since it travels in tickets. */
export type Plan = QueryPlan | ConstantPlan;

export interface QueryPlan {
  kind: 'query';
  /** `scan` works row by row or counts, in the gateway; `compute` needs DuckDB. */
  route: 'scan' | 'compute';
  relation: Relation<StoreRead>;
  /** The relation's columns that make the result, and what the client is told of each. */
  outputs: ColumnRef[];
  columns: ResultColumn[];
  snapshotTs: bigint;
  newCollations: boolean;
  readOptions?: ReadOptions;
  /** It fetches a join's keys, in any order, and the statement may need the same rows again. */
  isProbe?: boolean;
}

/** Rows that are known already. */
export interface ConstantPlan {
  kind: 'constants';
  columns: ResultColumn[];
  datums: Uint8Array;
}

/** What the store is asked for one table. */
export interface StoreRead {
  kind: 'read';
  /** What its pages hold, in order. At least one. */
  columns: ColumnRef[];
  /** Of the table or of an index. Each run ascends. */
  runs: KeyRange[][];
  /** Each range is one key. */
  isPoints: boolean;
  /** What is asked for those ranges: the rows, or with `lookup` their handles. */
  request: StoreRequest;
  lookup?: Lookup;
  pointGet?: PointGet | undefined;
  /** The statement's transaction has written to the table, so the store is asked only about the other rows. */
  written?: WrittenRead;
  /** It goes through the column cache. `runs` are then whole partitions, and `request` is for regions that pass it by. */
  cached?: CachedScan;
  /** For the gateway that runs the statement to note. Tickets go without it. */
  demand?: ColumnDemand;
  /** Regions are read in this order, one at a time, until a run has given this many rows. */
  top?: { rows: number; direction: 'forwards' | 'backwards' };
  /** It stands in for a sort: the runs are read one after another, as listed, and each in this direction. */
  order?: 'forwards' | 'backwards' | undefined;
  /** How many rows its pages are expected to hold. */
  estimatedRows?: number;
  /** For EXPLAIN. Tickets go without it. */
  account?: ReadAccount;
}

/** The rows of whole regions, which the steps above filter. */
export interface CachedScan {
  tableId: number;
  /** A digest of all that decides how stored rows read. */
  definition: string;
  /** The table's own id for each of the read's columns. */
  columnIds: number[];
  /** Other columns, which a first fill takes as well. */
  companions: { id: number; type: ColumnType }[];
  /** For the read's columns and then the companions, with nothing pushed down. */
  request: StoreRequest;
  /** Ascending. No row outside them passes the filters, so a region outside them is not read. */
  spans: KeyRange[];
}

/** That a statement scans these columns, at this share of what it would cost the store to fill the cache with them. */
export interface ColumnDemand {
  tableId: number;
  columnIds: number[];
  share: number;
}

export interface WrittenRead {
  viewId: string;
  /** The table is a temporary one, so the store has no rows of it. */
  isSpooled: boolean;
  /** The table's own id, or those of the partitions that are read. Ascending. */
  physicalIds: number[];
  /** What is decoded of each written row, and the table's own id for each of those columns. */
  columns: ColumnRef[];
  columnIds: number[];
  /** What the store tests of its rows, by its filters and by an index's ranges. */
  conditions: Expr[];
  /** Where the store aggregates: the read's columns, for a group of one row. */
  partial: Output[] | undefined;
  /** Where the store's rows come in key order: the ids of the handle's columns, by which the written ones are fitted in. */
  handle?: number[] | undefined;
  newCollations: boolean;
}

export interface StoreRequest {
  /** The serialised coprocessor plan. */
  dag: Uint8Array;
  /** It ends in a small limit, and each region is to answer in one page. */
  isBounded: boolean;
  /** Absent for TiKV. */
  tiflash?: TiflashUse;
  storedRows?: StoredRows | undefined;
}

/** The second half of an index read: rows by their handles. */
export interface Lookup {
  /** What the index gives: the handle's columns as the key holds them, then the partition's id if there are partitions. */
  handleColumns: ColumnRef[];
  isCommonHandle: boolean;
  /** Where rows are wanted from. A global index has entries of other partitions too. */
  physicalIds: number[];
  isPartitioned: boolean;
  request: StoreRequest;
  batchRows: number;
  concurrency: number;
  /** Where a region has more ranges than `threshold`, their whole span is scanned with this, which adds the handle last. */
  downgrade?: { threshold: number; request: StoreRequest };
}

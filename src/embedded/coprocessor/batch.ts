import type { ColumnType } from '../../model/column-type.js';

export const NULL_CELL = -1;
export const MAX_BATCH_ROWS = 1024;

/**
 * Cell `row` lies in `bytes` from `starts[row]` up to `ends[row]`, unless its start is NULL_CELL. Wherever a value came
 * from, it has the form that row format 2 gives it, so a TIMESTAMP is in UTC.
 */
export interface Column {
  type: ColumnType;
  bytes: Buffer;
  starts: Int32Array;
  ends: Int32Array;
}

export interface Batch {
  rows: number;
  columns: Column[];
  /** No rows follow. A batch can be empty without being the last. */
  isLast: boolean;
  /** An aggregate holds a page's worth of groups: it has given them all, and the rest is for another request. */
  endsPage?: boolean;
}

/** One step of a plan. Those above the scan each pull from the one before. */
export interface Executor {
  readonly types: readonly ColumnType[];
  /** What comes of scanning up to `scanRows` more rows. It is valid until the next call. */
  next(scanRows: number): Batch;
}

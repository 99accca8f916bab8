import type { Data } from 'apache-arrow';
import type { ColumnType } from '../../../model/column-type.js';
import type { ZeroDates } from '../../cast/date.js';
import type { RowCells } from '../../row/row-cells.js';
import type { TimeZone } from '../../time-zone.js';

/** Where a column's values go. */
export interface CellTarget {
  cells: RowCells;
  position: number;
  type: ColumnType;
  /** The connection's time zone. */
  timeZone: TimeZone;
  newCollations: boolean;
  allowZeroDates?: ZeroDates;
}

/**
 * Stores the value of a row that is not null, without allocating. False leaves it to `castText`, which has the rules
 * for every rare or bad value, so a kernel needs to know only the values that it is sure of.
 */
export type StoreCell = (row: number) => boolean;

/** Binds one batch's column. */
export type Kernel = (data: Data, target: CellTarget) => StoreCell;

/**
 * For the commonest kernels. V8 drops a closure's optimised code once no such closure is left, so each load would
 * begin in the interpreter and compile it again. A method keeps its code.
 */
export const storeOf = (kernel: { store(row: number): boolean }): ReturnType<Kernel> => kernel.store.bind(kernel);

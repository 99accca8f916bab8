import type { Column, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import type { Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import { placed } from '../rows/row-reader.js';
import type { Transaction } from '../transaction/transaction.js';

/** The transaction and settings for one execution of a DML statement. */
export interface Run {
  transaction: Transaction;
  binding: Binding;
  /** The transaction commits straight after this statement. */
  isLast: boolean;
  signal: AbortSignal;
}

/** The rows of a query, some at a time. */
export type RowBatches = AsyncIterable<Value[][]>;

export const inCell = (error: unknown, table: Table, column: Column, row: number): unknown =>
  placed(error, `Cannot write row ${row} to column '${column.name}' of '${fullName(table)}'`);

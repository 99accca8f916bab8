import type { RecordBatch, Schema } from 'apache-arrow';
import { TiflightError } from '../../model/errors.js';
import type { Table } from '../../model/table.js';
import type { QuerySettings } from '../../settings/query-settings.js';
import type { Binding } from '../../sql/functions/definition.js';
import type { Transaction } from '../transaction/transaction.js';

/** What a load's rows go into: a transaction, or its stand-in for a temporary table. */
export type LoadTarget = Pick<Transaction, 'services' | 'newBuffer' | 'view' | 'lockAhead' | 'untilCurrent' | 'apply'>;

export interface Chunk {
  /** The load's rows in earlier chunks. */
  rowsBefore: number;
  /** How many rows at the start of the first batch belong to earlier chunks. */
  rowsToSkip: number;
  mostRows: number;
  /** Whether the load as a whole has a mode that makes a missing table. */
  mayCreate?: boolean;
}

export interface IngestRequest {
  database: string;
  table: string;
  ifMissing: 'create' | 'fail';
  ifPresent: 'fail' | 'append' | 'replace';
  /** The connection's settings, of which the zone relates wall times to instants. */
  binding: Binding;
  settings: Pick<QuerySettings, 'onDuplicate' | 'loadMethod' | 'primaryKey' | 'replaceDefinition' | 'keepDefinition'>;
  schema: Schema;
  /** Must throw, or `signal` must fire, if the upload was cut off. */
  batches: AsyncIterable<RecordBatch>;
  /** Which of the rows to load, if not all. */
  chunk?: Chunk;
  /** Throws unless the client may write to the table. */
  authorize?(table: Table): Promise<void>;
  signal: AbortSignal;
}

/** An `update` would leave a new table empty. */
export const mayCreate = ({ ifMissing, settings }: IngestRequest): boolean =>
  ifMissing === 'create' && settings.onDuplicate !== 'update';

export function refuseUpdateOfNewTable({ ifPresent, settings }: IngestRequest): void {
  if (settings.onDuplicate !== 'update' || ifPresent === 'append') return;
  const problem = "on_duplicate = 'update' adds no rows, so the mode create or replace would leave an empty table";
  throw new TiflightError('invalid', problem, { remedy: 'Use the mode append, or another on_duplicate' });
}

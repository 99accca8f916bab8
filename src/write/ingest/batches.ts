import type { Table } from '../../model/table.js';
import { abortable } from '../../util/abort.js';
import type { GivenRows, NewRows } from '../rows/new-rows.js';
import { RowReader } from '../rows/row-reader.js';
import { refuseLostDigits } from './exact-values.js';
import type { Chunk, IngestRequest } from './request.js';

const WHOLE_LOAD: Chunk = { rowsBefore: 0, rowsToSkip: 0, mostRows: Number.POSITIVE_INFINITY };

/** Calls `take` with the rows of each of the load's batches, which it can read into the cells of `newRows`. */
export async function forEachBatch(
  request: IngestRequest,
  table: Table,
  newRows: NewRows,
  take: (rows: GivenRows) => Promise<void>,
): Promise<void> {
  const reader = new RowReader(table, newRows, request.schema, request.binding);
  const { rowsBefore, rowsToSkip, mostRows } = request.chunk ?? WHOLE_LOAD;
  const batches = request.batches[Symbol.asyncIterator]();
  let taken = 0;
  // A function of its own, so that a batch can be collected while the next one is awaited.
  const takeNext = async (): Promise<boolean> => {
    // A cancellation is an error even if the source then stalls, or ends as if it were complete.
    const { done, value: batch } = await abortable(batches.next(), request.signal);
    if (done) return false;
    const first = taken === 0 ? rowsToSkip : 0;
    const firstRow = rowsBefore + taken - first + 1;
    refuseLostDigits(table, request, batch, firstRow);
    const rows = partOf(reader.bind(batch, firstRow), first, mostRows - taken);
    taken += rows.count;
    await take(rows);
    return true;
  };
  try {
    while (await takeNext());
  } finally {
    // Not awaited: a stalled source would never answer.
    batches.return?.().catch(() => undefined);
  }
}

function partOf({ count, read }: GivenRows, first: number, mostRows: number): GivenRows {
  return { count: Math.min(count - first, mostRows), read: first === 0 ? read : (row) => read(first + row) };
}

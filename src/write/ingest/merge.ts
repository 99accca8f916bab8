import { TiflightError } from '../../model/errors.js';
import type { Column, Index, Table } from '../../model/table.js';
import { fullName } from '../eligibility.js';
import { type GivenRows, NewRows } from '../rows/new-rows.js';
import { matchColumns } from '../rows/row-reader.js';
import { updateRow } from '../rows/update-row.js';
import { StoredRows } from '../transaction/stored-rows.js';
import type { Transaction } from '../transaction/transaction.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { forEachBatch } from './batches.js';
import type { IngestRequest } from './request.js';
import { SpooledRows } from './spooled-rows.js';

interface MatchKey {
  columns: readonly Column[];
  /** Absent for the record's own key. */
  index?: Index;
}

/** The primary key if the data has all of it, and otherwise the first unique key that it has. */
export function matchKeyOf(table: Table, given: readonly Column[]): MatchKey {
  const { handle, indexes } = table;
  const unique = indexes.filter(({ isUnique }) => isUnique).sort((a, b) => Number(b.isPrimary) - Number(a.isPrimary));
  const keys: MatchKey[] = [
    ...(handle.kind === 'integer' ? [{ columns: [handle.column] }] : []),
    ...unique.map((index) => ({ columns: index.parts.map(({ column }) => column), index })),
  ];
  const key = keys.find(({ columns }) => columns.every((column) => given.includes(column)));
  if (key) return key;
  const problem = `Cannot merge into '${fullName(table)}': the data has no whole primary or unique key to match rows by`;
  throw new TiflightError('invalid', problem, { remedy: "Add the key's columns" });
}

/**
 * Updates the given columns of each row that is stored already, and inserts the others. All rows are received before
 * any is locked, so that a slow client holds nobody up.
 */
export async function merge(
  transaction: Transaction,
  request: IngestRequest,
  table: Table,
  isLast: boolean,
): Promise<number> {
  const { binding, schema, signal } = request;
  const { services } = transaction;
  const given = matchColumns(table, schema);
  matchKeyOf(table, given);
  const withBuffer = async <Result>(
    work: (buffer: WriteBuffer, newRows: NewRows) => Promise<Result>,
  ): Promise<Result> => {
    const buffer = transaction.newBuffer(table, binding, 'merge');
    buffer.rowsBefore = request.chunk?.rowsBefore ?? 0;
    buffer.setColumns = given;
    return work(buffer, new NewRows(services, table, binding, given)).finally(() => buffer.close());
  };
  const spooled = new SpooledRows(
    services.spool,
    given.map((column) => table.columns.indexOf(column)),
  );
  try {
    await withBuffer(async (buffer, newRows) => {
      await forEachBatch(request, table, newRows, (rows) => spoolRows(buffer, newRows, rows, spooled, signal));
      await spooled.finish(signal);
      await buffer.finishClaims(signal);
      if (buffer.rowCount > 0) await transaction.lockAhead(table, buffer.claims.entries(), signal);
    });
    return await transaction.untilCurrent(signal, () =>
      withBuffer(async (buffer, newRows) => {
        for await (const rows of spooled.readInto(newRows.cells))
          await mergeRows({ transaction, buffer, newRows }, rows, signal);
        await newRows.finish(signal);
        return (await transaction.apply(buffer, signal, isLast)).written;
      }),
    );
  } finally {
    await spooled.close();
  }
}

/** The buffer only collects the keys that the rows are matched by. */
async function spoolRows(
  buffer: WriteBuffer,
  newRows: NewRows,
  rows: GivenRows,
  spooled: SpooledRows,
  signal: AbortSignal,
): Promise<void> {
  const keyOf = keyReader(buffer, newRows, rows);
  for (let row = 0; row < rows.count; row++) {
    const key = keyOf(row);
    buffer.rowCount++;
    buffer.bytes += newRows.cells.data.length;
    spooled.add(newRows.cells);
    if (key) buffer.claim(key);
    if (spooled.isBehind) await spooled.flush();
    if (buffer.isBehind) await buffer.catchUp(signal);
  }
}

async function mergeRows(
  { transaction, buffer, newRows }: { transaction: Transaction; buffer: WriteBuffer; newRows: NewRows },
  rows: GivenRows,
  signal: AbortSignal,
): Promise<void> {
  const { table, settings } = buffer;
  const keyOf = keyReader(buffer, newRows, rows);
  const view = await transaction.view(table, signal);
  try {
    const storedRows = new StoredRows(table, settings.binding.newCollations, view, settings.cutsAtReplacement);
    for (const [first, end] of view.lookups(rows.count)) {
      const keys = Array.from({ length: end - first }, (_, at) => keyOf(first + at));
      const holders = await storedRows.under(
        keys.filter((key) => key !== undefined),
        signal,
      );
      let next = 0;
      for (const [at, key] of keys.entries()) {
        const old = key && holders[next++];
        if (old) {
          rows.read(first + at);
          updateRow(buffer, newRows, old);
        } else await newRows.insert(buffer, rows, signal, first + at, first + at + 1);
        if (key) buffer.claim(key);
        if (buffer.isBehind) await buffer.catchUp(signal);
      }
    }
  } finally {
    await view.close();
  }
}

/** Nothing for a key with a NULL or an id yet to be generated, which matches no row. */
function keyReader(
  buffer: WriteBuffer,
  { cells, given, ids }: NewRows,
  rows: GivenRows,
): (row: number) => Uint8Array | undefined {
  const { table, encoder, route } = buffer;
  const { columns, index } = matchKeyOf(table, given);
  const positions = columns.map((column) => table.columns.indexOf(column));
  return (row) => {
    rows.read(row);
    if (positions.some((position) => cells.isNull(position) || ids.generates(position))) return undefined;
    return encoder.keyOf(cells, index?.isGlobal ? table.id : route(cells), index);
  };
}

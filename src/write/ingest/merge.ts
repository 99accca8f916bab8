import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, Index, Table } from '../../model/table.js';
import { fullName } from '../eligibility.js';
import { type GivenRows, NewRows } from '../rows/new-rows.js';
import { matchColumns } from '../rows/row-reader.js';
import { updateRow } from '../rows/update-row.js';
import { RowSet } from '../transaction/row-set.js';
import { StoredRows } from '../transaction/stored-rows.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { forEachBatch } from './batches.js';
import { countsOf, type Loaded } from './counts.js';
import type { IngestRequest, LoadTarget } from './request.js';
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

/** One pass over a load's rows. */
interface Pass {
  buffer: WriteBuffer;
  newRows: NewRows;
  /** False for `update`, which leaves out the rows that match none. */
  inserts: boolean;
}

/** By the buffer's row numbers. */
type Outcomes = Record<'inserted' | 'changed' | 'leftOut', RowSet>;

/**
 * Updates the given columns of each row that is stored already, and for `merge` inserts the others. All rows are
 * received before any is locked, so that a slow client holds nobody up.
 */
export async function merge(
  target: LoadTarget,
  request: IngestRequest,
  table: Table,
  isLast: boolean,
): Promise<Loaded> {
  const { binding, schema, settings, signal } = request;
  const { services } = target;
  const given = matchColumns(table, schema);
  matchKeyOf(table, given);
  const inserts = settings.onDuplicate === 'merge';
  const inPass = async <Result>(work: (pass: Pass) => Promise<Result>): Promise<Result> => {
    const buffer = target.newBuffer(table, binding, settings.onDuplicate);
    buffer.rowsBefore = request.chunk?.rowsBefore ?? 0;
    buffer.setColumns = given;
    return work({ buffer, newRows: new NewRows(services, table, binding, given), inserts }).finally(() =>
      buffer.close(),
    );
  };
  const spooled = new SpooledRows(
    services.spool,
    given.map((column) => table.columns.indexOf(column)),
  );
  try {
    await inPass(async (pass) => {
      const { buffer, newRows } = pass;
      await forEachBatch(request, table, newRows, (rows) => spoolRows(pass, rows, spooled, signal));
      await spooled.finish(signal);
      await buffer.finishClaims(signal);
      if (buffer.rowCount > 0) await target.lockAhead(table, buffer.claims.entries(), signal);
    });
    return await target.untilCurrent(signal, () =>
      inPass(async (pass) => {
        const { buffer, newRows } = pass;
        const outcomes = { inserted: new RowSet(), changed: new RowSet(), leftOut: new RowSet() };
        for await (const rows of spooled.readInto(newRows.cells)) await mergeRows(target, pass, rows, outcomes, signal);
        await newRows.finish(signal);
        await target.apply(buffer, signal, isLast);
        return tally(buffer, outcomes);
      }),
    );
  } finally {
    await spooled.close();
  }
}

/** Once the buffer is settled: a row that a later one has displaced has had no effect. */
function tally({ rowCount, stage }: WriteBuffer, outcomes: Outcomes): Loaded {
  let [inserted, changed] = [0, 0];
  for (let row = 1; row <= rowCount; row++) {
    if (stage.dropped.has(row)) continue;
    if (outcomes.inserted.has(row)) inserted++;
    else if (outcomes.changed.has(row)) changed++;
  }
  return { rows: rowCount - outcomes.leftOut.size, counts: countsOf(rowCount, inserted, changed) };
}

/** The buffer only collects the keys that the rows are matched by. */
async function spoolRows(pass: Pass, rows: GivenRows, spooled: SpooledRows, signal: AbortSignal): Promise<void> {
  const { buffer, newRows } = pass;
  const keyOf = keyReader(pass, rows);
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
  target: LoadTarget,
  pass: Pass,
  rows: GivenRows,
  { inserted, changed, leftOut }: Outcomes,
  signal: AbortSignal,
): Promise<void> {
  const { buffer, newRows, inserts } = pass;
  const { table, settings } = buffer;
  const keyOf = keyReader(pass, rows);
  const view = await target.view(table, signal);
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
          if (updateRow(buffer, newRows, old)) changed.add(buffer.rowCount);
        } else if (inserts) {
          await newRows.insert(buffer, rows, signal, first + at, first + at + 1);
          inserted.add(buffer.rowCount);
        } else leftOut.add(++buffer.rowCount);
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
  { buffer, newRows: { cells, given, ids }, inserts }: Pass,
  rows: GivenRows,
): (row: number) => Uint8Array | undefined {
  const { table, encoder, route } = buffer;
  const { columns, index } = matchKeyOf(table, given);
  const positions = columns.map((column) => table.columns.indexOf(column));
  return (row) => {
    rows.read(row);
    if (positions.some((position) => cells.isNull(position) || (inserts && ids.generates(position)))) return undefined;
    try {
      return encoder.keyOf(cells, index?.isGlobal ? table.id : route(cells), index);
    } catch (error) {
      // No stored row has a key that no partition takes.
      if (!inserts && error instanceof TiflightError && error.mysqlCode === MysqlCode.NoPartitionForGivenValue)
        return undefined;
      throw error;
    }
  };
}

import { RowCells } from '../../codec/row/row-cells.js';
import { describeKey } from '../../kv/errors.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyValue } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Value } from '../../model/value.js';
import { widestRowBytes } from '../../planner/read-size.js';
import type { RowChoice } from '../../sql/binder/dml/row-choice.js';
import { ROW_ID_COLUMN_ID } from '../../sql/bound/relation.js';
import { isSliceOver, nextSlice } from '../../util/time-slice.js';
import { fullName } from '../eligibility.js';
import { StoredRows } from '../transaction/stored-rows.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import type { RowBatches, Run } from './run.js';

/** The query gives only keys, so its pages say nothing of how large the rows are. */
const ROWS_PER_FETCH = 512;
/** Where the table's types allow larger fetches than this, each is sized by the largest record of an earlier one. */
const BYTES_PER_FETCH = 8 << 20;
const ROWS_OF_UNKNOWN_SIZE = 16;
const FETCHES_AT_ONCE = 2;

/** Some of the rows that an UPDATE or a DELETE selected, and their records' keys. */
interface Chosen {
  rows: Value[][];
  keys: Uint8Array[];
}

export async function* chosenKeys(
  buffer: WriteBuffer,
  choice: RowChoice,
  identities: RowBatches,
  rowsWanted = () => ROWS_PER_FETCH,
): AsyncGenerator<Chosen> {
  const keyOf = keyMaker(buffer, choice);
  for await (const batch of identities) {
    for (let first = 0; first < batch.length; ) {
      const rows = batch.slice(first, first + rowsWanted());
      first += rows.length;
      yield { rows, keys: rows.map(keyOf) };
    }
  }
}

/** Calls `visit` with the stored record for each identity that the choice's query gives, in its order. */
export async function visitChosen(
  { transaction, binding, signal }: Run,
  buffer: WriteBuffer,
  choice: RowChoice,
  identities: RowBatches,
  visit: (stored: StoredRows, record: KeyValue, lookedUp: Value[]) => void,
): Promise<void> {
  const { table } = choice;
  const view = await transaction.view(table, signal);
  const stored = new StoredRows(table, binding.newCollations, view, buffer.settings.cutsAtReplacement);
  const fetching: (Chosen & { records: Promise<(KeyValue | undefined)[]> })[] = [];
  let fetchRows = Math.max(ROWS_OF_UNKNOWN_SIZE, rowsFitting(widestRowBytes(table.columns)));
  const visitOldest = async (): Promise<void> => {
    const [{ rows, keys, records }] = fetching;
    const found = await records;
    fetchRows = rowsFitting(Math.max(...found.map((record) => record?.value.length ?? 0)));
    for (const [at, record] of found.entries()) {
      visit(stored, record ?? missing(choice, keys[at]), rows[at].slice(choice.identity.length));
      if (buffer.isBehind) await buffer.catchUp(signal);
      if (isSliceOver()) await nextSlice(signal);
    }
    fetching.shift();
  };
  try {
    for await (const chosen of chosenKeys(buffer, choice, identities, () => fetchRows)) {
      const records = stored.recordsUnder(chosen.keys, signal);
      // A failure is thrown when `visitOldest` gets to it. Until then it must not count as unhandled.
      records.catch(() => {});
      if (fetching.push({ ...chosen, records }) === FETCHES_AT_ONCE) await visitOldest();
    }
    while (fetching.length > 0) await visitOldest();
  } finally {
    await Promise.allSettled(fetching.map(({ records }) => records));
    await view.close();
  }
}

const rowsFitting = (rowBytes: number): number =>
  Math.max(1, Math.min(ROWS_PER_FETCH, Math.floor(BYTES_PER_FETCH / rowBytes)));

function keyMaker({ encoder }: WriteBuffer, { table, identity }: RowChoice): (values: Value[]) => Uint8Array {
  const cells = new RowCells(table.columns);
  const positions = (table.partitioning ? identity.slice(0, -1) : identity).map(({ column }) =>
    column.id === ROW_ID_COLUMN_ID ? cells.rowId : table.columns.indexOf(column),
  );
  return (values) => {
    cells.reset();
    for (let at = 0; at < positions.length; at++) cells.setValue(positions[at], values[at]);
    return encoder.keyOf(cells, table.partitioning ? Number(values[identity.length - 1]) : table.id);
  };
}

function missing({ table }: RowChoice, key: Uint8Array): never {
  const problem = `A row that the statement found in '${fullName(table)}' is not at ${describeKey(key)}`;
  throw new TiflightError('invalid', problem, {
    remedy: 'Nothing was written; run ADMIN CHECK TABLE',
    mysqlCode: MysqlCode.DataInconsistent,
  });
}

import type { Parameter } from '../../codec/arrow-in/parameters.js';
import { decodeCell } from '../../codec/row/decode-row.js';
import { RowCells } from '../../codec/row/row-cells.js';
import type { Column, Table } from '../../model/table.js';
import type { SpoolSettings } from '../../spool/settings.js';
import { Spool } from '../../spool/spool.js';
import type { Link } from '../../tidb/link.js';
import { abortable } from '../../util/abort.js';
import { matchColumns, RowReader } from '../rows/row-reader.js';
import { countsOf, type Loaded } from './counts.js';
import { refuseLostDigits } from './exact-values.js';
import type { IngestRequest } from './request.js';
import { TidbMerge } from './tidb-merge.js';
import { LoadStatements, type Row } from './tidb-statements.js';

/** Far below the protocol's 65,535 parameters and TiDB's `max_allowed_packet`. */
const STATEMENT_VALUES = 8192;
const STATEMENT_BYTES = 1 << 20;

interface Writer {
  write(rows: Row[]): Promise<void>;
  finish(): Promise<Loaded>;
}

/**
 * Writes all the rows or none, as batched statements. Values are cast as for a direct load. Mode `replace` deletes the
 * old rows in the same transaction, since a copy of the table would lack its foreign keys.
 */
export async function ingestThroughTidb(
  link: Link,
  table: Table,
  request: IngestRequest,
  spool: SpoolSettings,
): Promise<Loaded> {
  const { onDuplicate } = request.settings;
  const given = matchColumns(table, request.schema);
  const statements = new LoadStatements(link, table, given, request.signal);
  const seenKeys = new Spool(spool);
  try {
    const writer =
      onDuplicate === 'fail' || onDuplicate === 'ignore' || onDuplicate === 'replace'
        ? inserter(statements, onDuplicate)
        : new TidbMerge(statements, table, given, request, seenKeys);
    return await link.atomically(request.signal, async () => {
      if (request.ifPresent === 'replace') await statements.deleteAll();
      for await (const rows of groupsOf(table, given, request)) await writer.write(rows);
      return writer.finish();
    });
  } finally {
    await seenKeys.close();
  }
}

async function* groupsOf(table: Table, given: Column[], request: IngestRequest): AsyncGenerator<Row[]> {
  const { rowsBefore = 0, rowsToSkip = 0, mostRows = Number.POSITIVE_INFINITY } = request.chunk ?? {};
  const cells = new RowCells(table.columns);
  const reader = new RowReader(table, { cells, given }, request.schema, request.binding);
  const positions = given.map((column) => table.columns.indexOf(column));
  const parameterAt = (position: number): Parameter => {
    const { type } = table.columns[position];
    if (cells.isNull(position)) return { type, value: null };
    const cell = cells.data.buffer.subarray(cells.starts[position], cells.ends[position]);
    return { type, value: decodeCell(type, Buffer.from(cell)) };
  };
  const batches = request.batches[Symbol.asyncIterator]();
  let [count, bytes] = [0, 0];
  const group: Row[] = [];
  for (;;) {
    const { done, value: batch } = await abortable(batches.next(), request.signal);
    if (done) break;
    const first = count === 0 ? rowsToSkip : 0;
    const firstRow = rowsBefore + count - first + 1;
    refuseLostDigits(table, request, batch, firstRow);
    const rows = reader.bind(batch, firstRow);
    for (let row = first; row < rows.count && count < mostRows; row++, count++) {
      rows.read(row);
      group.push(positions.map(parameterAt));
      bytes += cells.data.length;
      if (bytes < STATEMENT_BYTES && group.length * given.length < STATEMENT_VALUES) continue;
      bytes = 0;
      yield group.splice(0);
    }
  }
  if (group.length > 0) yield group;
}

function inserter(statements: LoadStatements, onDuplicate: 'fail' | 'ignore' | 'replace'): Writer {
  let [given, inserted] = [0, 0];
  return {
    async write(rows) {
      given += rows.length;
      if (onDuplicate === 'replace') await statements.insert(rows, 'REPLACE');
      else inserted += await (onDuplicate === 'ignore' ? statements.insertNew(rows) : statements.insert(rows));
    },
    // TiDB counts a row that REPLACE leaves alone just as one that it inserts.
    finish: async () =>
      onDuplicate === 'replace'
        ? { rows: given, counts: undefined }
        : { rows: inserted, counts: countsOf(given, inserted) },
  };
}

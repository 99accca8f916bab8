import type { Parameter } from '../../codec/arrow-in/parameters.js';
import { decodeCell } from '../../codec/row/decode-row.js';
import { RowCells } from '../../codec/row/row-cells.js';
import { isNotNull } from '../../model/column-type.js';
import { quoteName } from '../../model/names.js';
import type { Column, Table } from '../../model/table.js';
import type { Link } from '../../tidb/link.js';
import { abortable } from '../../util/abort.js';
import { matchColumns, RowReader } from '../rows/row-reader.js';
import { refuseLostDigits } from './exact-values.js';
import { matchKeyOf } from './merge.js';
import type { IngestRequest } from './request.js';

/** Far below the protocol's 65,535 parameters and TiDB's `max_allowed_packet`. */
const STATEMENT_VALUES = 8192;
const STATEMENT_BYTES = 1 << 20;

type Row = Parameter[];

const quotedName = ({ database, name }: Table): string => `${quoteName(database.name)}.${quoteName(name)}`;

/**
 * Adds all the rows or none, as batched statements, and returns their number. Values are cast as for a direct load. Mode
 * `replace` deletes the old rows in the same transaction, since a copy of the table would lack its foreign keys.
 */
export function ingestThroughTidb(link: Link, table: Table, request: IngestRequest): Promise<number> {
  const given = matchColumns(table, request.schema);
  const write = writerOf(link, table, given, request);
  return link.atomically(request.signal, async () => {
    if (request.ifPresent === 'replace')
      await link.execute({ sql: `DELETE FROM ${quotedName(table)}`, signal: request.signal });
    let written = 0;
    for await (const rows of groupsOf(table, given, request)) written += await write(rows);
    return written;
  });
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

function writerOf(
  link: Link,
  table: Table,
  given: Column[],
  { settings: { onDuplicate }, signal }: IngestRequest,
): (rows: Row[]) => Promise<number> {
  const target = quotedName(table);
  const names = given.map(({ name }) => quoteName(name));
  const insert = (verb: string, rows: Row[], ending = '') => {
    const values = Array(rows.length).fill(`(${names.map(() => '?')})`);
    const sql = `${verb} INTO ${target} (${names}) VALUES ${values} ${ending}`;
    return link.execute({ sql, parameters: rows.flat(), signal });
  };
  // INSERT IGNORE would also pass over the rows that break a foreign key or a CHECK.
  if (onDuplicate === 'ignore')
    return (rows) => insert('INSERT', rows, `ON DUPLICATE KEY UPDATE ${names[0]} = ${names[0]}`);
  if (onDuplicate !== 'merge') {
    return (rows) => insert(onDuplicate === 'replace' ? 'REPLACE' : 'INSERT', rows).then(() => rows.length);
  }

  const key = matchKeyOf(table, given).columns;
  if (isUpsertExact(table, given)) {
    const ending = `ON DUPLICATE KEY UPDATE ${names.map((name) => `${name} = VALUES(${name})`)}`;
    return (rows) => insert('INSERT', rows, ending).then(() => rows.length);
  }
  const where = `WHERE ${key.map(({ name }) => `${quoteName(name)} = ?`).join(' AND ')}`;
  const update = `UPDATE ${target} SET ${names.map((name) => `${name} = ?`)} ${where}`;
  return async (rows) => {
    for (const row of rows) {
      const parameters = key.map((column) => row[given.indexOf(column)]);
      const old = await link.firstRow({ sql: `SELECT 1 FROM ${target} ${where} FOR UPDATE`, parameters, signal });
      await (old
        ? link.execute({ sql: update, parameters: [...row, ...parameters], signal })
        : insert('INSERT', [row]));
    }
    return rows.length;
  };
}

/** ON DUPLICATE KEY UPDATE matches by any unique key, and wants a whole new row even where it updates. */
function isUpsertExact({ handle, indexes, columns }: Table, given: Column[]): boolean {
  const uniqueKeys = indexes.filter(({ isUnique }) => isUnique).length + Number(handle.kind === 'integer');
  const isRequired = (column: Column) =>
    !column.generated && isNotNull(column.type) && column.insertDefault.kind === 'null';
  return uniqueKeys === 1 && columns.every((column) => given.includes(column) || !isRequired(column));
}

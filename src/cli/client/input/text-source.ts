import {
  Binary,
  type Data,
  DataType,
  Field,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  TimestampMicrosecond,
  Utf8,
} from 'apache-arrow';
import { ByteWriter } from '../../../codec/byte-writer.js';
import { suggestName } from '../../../model/names.js';
import type { IngestFlags } from '../arguments.js';
import { invalid } from '../errors.js';
import { type Cell, CellReader } from './cell-reader.js';
import type { NewColumns } from './new-columns.js';
import type { InputFile, TextFile } from './source.js';
import { findColumn, type TargetColumn } from './target.js';
import { typedData } from './typed-data.js';

const BATCH_BYTES = 1 << 20;
const CELL_OVERHEAD = 8;

/** For a table that is there. Cells go as text, so that the server casts them as TiDB would. */
export function sourceForTable(
  file: TextFile,
  table: readonly TargetColumn[],
  instants: ReadonlySet<TargetColumn>,
  flags: IngestFlags,
): InputFile {
  const columns = file.names.map((heading) => {
    const column = findColumn(table, heading);
    if (column) return column;
    const hint = suggestName(
      heading,
      table.map(({ name }) => name),
    );
    throw invalid(
      `${file.path}: the table has no column '${heading}'. ${hint ?? 'Add it there, or remove it from the file'}`,
    );
  });
  const typeOf = (column: TargetColumn): DataType => {
    if (instants.has(column)) return new TimestampMicrosecond('UTC');
    return column.kind === 'binary' || column.kind === 'bit' ? new Binary() : new Utf8();
  };
  const fields = columns.map((column) => new Field(column.name, typeOf(column), true));
  return sourceOf(file, new Schema(fields), new CellReader(file, columns, flags));
}

export function sourceForNewTable(file: TextFile, found: NewColumns, flags: IngestFlags): InputFile {
  const fields = file.names.map((name) => new Field(name, found.typeOf(name), true));
  return sourceOf(file, new Schema(fields), new CellReader(file, found.columnsOf(file), flags));
}

function sourceOf(file: TextFile, schema: Schema, reader: CellReader): InputFile {
  const { path } = file;
  async function* batches(advance: (fraction: number) => void): AsyncGenerator<RecordBatch> {
    const rows: Cell[][] = [];
    let bytes = 0;
    for await (const row of reader.rows(advance)) {
      for (const cell of row) bytes += (cell?.length ?? 0) + CELL_OVERHEAD;
      rows.push(row);
      if (bytes < BATCH_BYTES) continue;
      yield batchOf(schema, rows.splice(0));
      bytes = 0;
    }
    if (rows.length > 0) yield batchOf(schema, rows);
  }
  // Reading again costs less than remembering the line of every row.
  async function placeOf(row: number): Promise<string> {
    let count = 0;
    for await (const { line } of file.records()) if (++count === row) return `${path}, line ${line}`;
    return path;
  }
  return { path, schema, batches, placeOf };
}

function batchOf(schema: Schema, rows: readonly Cell[][]): RecordBatch {
  const children = schema.fields.map(({ type }, at) =>
    columnOf(
      type,
      rows.map((row) => row[at]),
    ),
  );
  return new RecordBatch(schema, makeData({ type: new Struct(schema.fields), length: rows.length, children }));
}

function columnOf(type: DataType, cells: readonly Cell[]): Data {
  const isBytes = DataType.isUtf8(type) || DataType.isBinary(type);
  const nullBitmap = new Uint8Array(Math.ceil(cells.length / 8));
  for (const [row, cell] of cells.entries()) if (isBytes ? cell !== null : cell) nullBitmap[row >> 3] |= 1 << (row & 7);
  if (!isBytes)
    return typedData(
      type,
      cells.map((cell) => String(cell ?? '')),
      nullBitmap,
    );
  const out = new ByteWriter();
  const valueOffsets = new Int32Array(cells.length + 1);
  for (const [row, cell] of cells.entries()) {
    if (cell) out.bytes(typeof cell === 'string' ? Buffer.from(cell) : cell);
    valueOffsets[row + 1] = out.length;
  }
  const parts = { length: cells.length, nullBitmap, valueOffsets, data: out.finish() };
  return DataType.isUtf8(type) ? makeData({ ...parts, type }) : makeData({ ...parts, type });
}

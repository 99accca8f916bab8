import { Binary, type Data, DataType, Field, TimestampMicrosecond, Utf8 } from 'apache-arrow';
import { foldName, suggestName } from '../../model/names.js';
import { bytesColumn, validityOf } from '../arrow/columns.js';
import { invalid } from '../errors.js';
import type { BadRow, FileBatch, InputFile, Reading, ReadOptions, TextFile } from '../input-file.js';
import { findColumn, type TargetColumn } from '../target.js';
import { type Cell, CellReader, type Row } from './cell-reader.js';
import type { NewColumns } from './new-columns.js';
import { typedData } from './typed-data.js';

const BATCH_BYTES = 1 << 20;
const CELL_OVERHEAD = 8;

/** For a table that is there. Cells go as text, so that the server casts them as TiDB would. */
export function sourceForTable(
  file: TextFile,
  table: readonly TargetColumn[],
  instants: ReadonlySet<TargetColumn>,
  options: ReadOptions,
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
  return sourceOf(file, fields, new CellReader(file, columns, options));
}

export function sourceForNewTable(file: TextFile, found: NewColumns, options: ReadOptions): InputFile {
  const fields = file.names.map((name) => new Field(name, found.typeOf(name), true));
  return sourceOf(file, fields, new CellReader(file, found.columnsOf(file), options));
}

function sourceOf(file: TextFile, fields: Field[], reader: CellReader): InputFile {
  const names = fields.map(({ name }) => foldName(name));
  async function* batches({ advance, wanted, splitsBy }: Reading): AsyncGenerator<FileBatch> {
    const batchOf = (rows: Row[], shape?: string): FileBatch => {
      const columns = new Map<string, Data>();
      for (const [at, name] of names.entries()) {
        if (shape?.[at] === '0' || wanted?.includes(name) === false) continue;
        columns.set(
          name,
          columnOf(
            fields[at].type,
            rows.map(({ values }) => values[at]),
          ),
        );
      }
      const [placeOf, textOf] = [(row: number) => rows[row].record.line, (row: number) => rows[row].record.text];
      return { length: rows.length, columns, placeOf, textOf };
    };
    const keyAt = file.isSparse ? splitsBy?.map((name) => names.indexOf(name)) : undefined;
    for await (const { rows, badRows } of groupsOf(reader.rows(advance))) {
      if (badRows.length > 0) yield { ...batchOf([]), badRows };
      if (keyAt) for (const [shape, alike] of byShape(rows, keyAt)) yield batchOf(alike, shape);
      else if (rows.length > 0) yield batchOf(rows);
    }
  }
  return { fields, isSparse: file.isSparse, batches };
}

async function* groupsOf(all: AsyncIterable<Row>) {
  let [rows, badRows, bytes]: [Row[], BadRow[], number] = [[], [], 0];
  for await (const row of all) {
    const { line, text } = row.record;
    bytes += text.length + CELL_OVERHEAD * row.values.length;
    if (row.fault) badRows.push({ place: line, cause: row.fault, text });
    else rows.push(row);
    if (bytes < BATCH_BYTES) continue;
    yield { rows, badRows };
    [rows, badRows, bytes] = [[], [], 0];
  }
  yield { rows, badRows };
}

/** Equal for any two values that a key may take for equal, whatever its type and collation. */
const looseKey = (cell: Cell | undefined): string =>
  String(
    Number(cell) ||
      String(cell)
        .normalize('NFKD')
        .toUpperCase()
        .replace(/[^\p{L}1-9]/gu, ''),
  );

/** Groups rows by their shape, which has a 1 for each key that they give. No row passes another that may have its key. */
function* byShape(rows: readonly Row[], keyAt: readonly number[]): Generator<[string, Row[]]> {
  const [groups, shapes] = [new Map<string, Row[]>(), new Map<string, string>()];
  for (const row of rows) {
    const shape = row.record.cells.map((cell) => Number(cell !== undefined)).join('');
    const key = String(keyAt.map((at) => looseKey(row.values[at])));
    if ((shapes.get(key) ?? shape) !== shape) {
      yield* groups;
      groups.clear();
      shapes.clear();
    }
    shapes.set(key, shape);
    if (!groups.get(shape)?.push(row)) groups.set(shape, [row]);
  }
  yield* groups;
}

export function columnOf(type: DataType, cells: readonly Cell[]): Data {
  if (DataType.isUtf8(type) || DataType.isBinary(type)) return bytesColumn(type, cells);
  return typedData(
    type,
    cells.map((cell) => String(cell ?? '')),
    validityOf(cells.map((cell) => cell || null)),
  );
}

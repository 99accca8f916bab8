/**
 * A batch is what flows between the steps that run in the gateway: some typed columns, and a selection that says which
 * of their rows count. A column stays in the layout in which TiKV sent it (../chunk/), so a filter or a limit only
 * narrows the selection, and a projection only adds columns. Nothing is copied until the batch is written as a chunk.
 * Expressions read a column either whole, as a vector of numbers (vector.ts and kernels.ts), or a row at a time as
 * boxed `Value`s, which is slower and works for every type.
 */
import type { ColumnType } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import type { ByteWriter } from '../byte-writer.js';
import { type ChunkColumn, cellStart, chunkWidth, splitChunk, VARIABLE_WIDTH } from '../chunk/chunk.js';
import { type Selection, writeSelected } from '../chunk/selected-rows.js';
import { cellReader, writeValues } from '../chunk/values.js';

/** Both forms are indexed by the selection's row numbers. What they hold for other rows means nothing. */
export type BatchColumn = { type: ColumnType; cells: ChunkColumn } | { type: ColumnType; values: readonly Value[] };

/** A column as a plan names it. */
interface ColumnName {
  id: number;
  type: ColumnType;
}

/** An offset, or the index of an ENUM. */
const CELL_OVERHEAD_BYTES = 8;

let rowNumbers = new Int32Array(0);

function allOf(rows: number): Selection {
  if (rows > rowNumbers.length) rowNumbers = Int32Array.from({ length: 2 * rows }, (_, row) => row);
  return rowNumbers.subarray(0, rows);
}

export class Batch {
  constructor(
    private readonly columns: ReadonlyMap<number, BatchColumn>,
    readonly selection: Selection,
  ) {}

  /** Borrows the chunk's memory. */
  static ofChunk(chunk: Uint8Array, names: readonly ColumnName[]): Batch {
    const cells = splitChunk(
      chunk,
      names.map(({ type }) => chunkWidth(type)),
    );
    return new Batch(new Map(names.map(({ id, type }, at) => [id, { type, cells: cells[at] }])), allOf(cells[0].rows));
  }

  /** `values` has an array of `rows` values for each name. */
  static ofValues(rows: number, names: readonly ColumnName[], values: readonly (readonly Value[])[]): Batch {
    return new Batch(new Map(names.map(({ id, type }, at) => [id, { type, values: values[at] }])), allOf(rows));
  }

  get rows(): number {
    return this.selection.length;
  }

  column(id: number): BatchColumn {
    const column = this.columns.get(id);
    if (!column) throw new TiflightError('internal', `The plan uses column ${id} where there is none`);
    return column;
  }

  /** `selection` is a part of this batch's. */
  select(selection: Selection): Batch {
    return new Batch(this.columns, selection);
  }

  /** As `Array.slice`, over the selected rows. */
  slice(from: number, to?: number): Batch {
    return this.select(this.selection.subarray(from, to));
  }

  /** Boxes these columns of the row with a given number, into an array that the next call overwrites. */
  rowReader(ids: readonly number[]): (row: number) => readonly Value[] {
    const readers = ids.map((id) => {
      const column = this.column(id);
      return 'cells' in column ? cellReader(column.cells, column.type) : (row: number) => column.values[row];
    });
    const values: Value[] = ids.map(() => null);
    return (row) => {
      for (let at = 0; at < readers.length; at++) values[at] = readers[at](row);
      return values;
    };
  }

  /** Calls `work` with each selected row's values of these columns, in an array that is reused. */
  mapRows<T>(ids: readonly number[], work: (values: readonly Value[]) => T): T[] {
    const read = this.rowReader(ids);
    const results: T[] = [];
    for (const row of this.selection) results.push(work(read(row)));
    return results;
  }

  /** Halves the batch until these columns of each part take at most `bytes`, or the part is one row. */
  *cut(names: readonly ColumnName[], bytes: number): Generator<Batch> {
    if (this.rows <= 1 || this.mostBytes(names) <= bytes) yield this;
    else {
      yield* this.slice(0, this.rows >> 1).cut(names, bytes);
      yield* this.slice(this.rows >> 1).cut(names, bytes);
    }
  }

  /** Appends these columns of the selected rows as a chunk. */
  writeChunk(out: ByteWriter, names: readonly ColumnName[]): ByteWriter {
    for (const { id, type } of names) {
      const column = this.column(id);
      if ('cells' in column) writeSelected(out, column.cells, chunkWidth(type), this.selection);
      else writeValues(out, type, this.selected(column.values));
    }
    return out;
  }

  private selected(values: readonly Value[]): Value[] {
    const picked: Value[] = [];
    for (const row of this.selection) picked.push(values[row]);
    return picked;
  }

  /** Rows that lie between the selected ones may be counted too, which saves a pass over them. */
  private mostBytes(names: readonly ColumnName[]): number {
    const { selection, rows } = this;
    let bytes = 0;
    for (const { id, type } of names) {
      const column = this.column(id);
      const width = chunkWidth(type);
      bytes += rows * (width || CELL_OVERHEAD_BYTES);
      if (width !== VARIABLE_WIDTH) continue;
      if ('cells' in column) {
        bytes += cellStart(column.cells, selection[rows - 1] + 1) - cellStart(column.cells, selection[0]);
      } else for (const row of selection) bytes += lengthOf(column.values[row]);
    }
    return bytes;
  }
}

const lengthOf = (value: Value): number => (value instanceof Uint8Array ? value.length : 0);

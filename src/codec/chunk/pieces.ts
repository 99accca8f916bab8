import { ByteWriter } from '../byte-writer.js';
import { type ChunkColumn, cellStart, splitChunk, VARIABLE_WIDTH } from './chunk.js';
import { writeSelected } from './selected-rows.js';

const startOf = (column: ChunkColumn, width: number, row: number): number =>
  width === VARIABLE_WIDTH ? cellStart(column, row) : column.dataAt + width * row;

/** A chunk's rows as chunks whose values take at most `mostBytes`, or which have one row. Each is a copy. */
export function* chunkPieces(chunk: Uint8Array, widths: readonly number[], mostBytes: number): Generator<Uint8Array> {
  const columns = splitChunk(chunk, widths);
  const bytesOf = (from: number, to: number) =>
    columns.reduce((sum, column, at) => sum + startOf(column, widths[at], to) - startOf(column, widths[at], from), 0);
  const { rows } = columns[0];
  for (let from = 0, to = 1; from < rows; from = to++) {
    while (to < rows && bytesOf(from, to + 1) <= mostBytes) to++;
    // Beside its values, a column has a head and a last offset, and each row at most an offset and a bit.
    const out = new ByteWriter(bytesOf(from, to) + columns.length * (16 + 9 * (to - from)));
    const selection = Int32Array.from({ length: to - from }, (_, at) => from + at);
    for (const [at, column] of columns.entries()) writeSelected(out, column, widths[at], selection);
    yield out.finish();
  }
}

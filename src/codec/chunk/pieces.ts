import { ByteWriter } from '../byte-writer.js';
import { type ChunkColumn, cellStart, isNullAt, splitChunk, VARIABLE_WIDTH } from './chunk.js';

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
    for (const [at, column] of columns.entries()) writeRows(out, column, widths[at], from, to);
    yield out.finish();
  }
}

function writeRows(out: ByteWriter, column: ChunkColumn, width: number, from: number, to: number): void {
  const rows = to - from;
  const bitmap = new Uint8Array(Math.ceil(rows / 8));
  let nulls = 0;
  for (let row = 0; row < rows; row++) {
    if (isNullAt(column, from + row)) nulls++;
    else bitmap[row >> 3] |= 1 << (row & 7);
  }
  const head = Buffer.alloc(8);
  head.writeUInt32LE(rows, 0);
  head.writeUInt32LE(nulls, 4);
  out.bytes(head);
  if (nulls > 0) out.bytes(bitmap);
  const start = startOf(column, width, from);
  if (width === VARIABLE_WIDTH) {
    const offsets = Buffer.alloc(8 * (rows + 1));
    for (let row = 1; row <= rows; row++) offsets.writeUInt32LE(cellStart(column, from + row) - start, 8 * row);
    out.bytes(offsets);
  }
  out.bytes(column.bytes.subarray(start, startOf(column, width, to)));
}

import { ByteWriter } from '../byte-writer.js';
import { splitChunk, VARIABLE_WIDTH } from './chunk.js';
import { writeSelected } from './selected-rows.js';

/** Views of each column's bytes. Any of them, end to end, make a chunk again. */
export function columnSegments(chunk: Uint8Array, widths: readonly number[]): Uint8Array[] {
  let start = chunk.byteOffset;
  return splitChunk(chunk, widths).map(({ bytes, view, rows, dataAt }, at) => {
    const end = dataAt + (widths[at] === VARIABLE_WIDTH ? view.getUint32(dataAt - 8, true) : widths[at] * rows);
    const segment = bytes.subarray(start, end);
    start = end;
    return segment;
  });
}

/** A copy of the chunk without its first rows. At least one must be left. */
export function chunkFrom(chunk: Uint8Array, widths: readonly number[], first: number): Uint8Array {
  const columns = splitChunk(chunk, widths);
  const selection = Int32Array.from({ length: columns[0].rows - first }, (_, at) => first + at);
  const out = new ByteWriter(chunk.length);
  for (const [at, column] of columns.entries()) writeSelected(out, column, widths[at], selection);
  return out.finish();
}

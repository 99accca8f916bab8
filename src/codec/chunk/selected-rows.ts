import type { ByteWriter } from '../byte-writer.js';
import { copyBytes } from '../bytes.js';
import { type ChunkColumn, cellStart, VARIABLE_WIDTH } from './chunk.js';

/** Ascending row numbers of a chunk. It is never changed once it is made, so it may be shared. */
export type Selection = Int32Array;

/** Appends the selected rows of a column as one column of a new chunk, without decoding them. */
export function writeSelected(out: ByteWriter, column: ChunkColumn, width: number, selection: Selection): void {
  const count = selection.length;
  writeValidity(out, column, selection);
  if (width === VARIABLE_WIDTH) writeOffsets(out, column, selection);
  const { view, dataAt } = column;
  // Neighbouring rows are copied in one piece.
  for (let at = 0; at < count; ) {
    const first = selection[at];
    let end = first + 1;
    if (selection[count - 1] - first === count - 1 - at) end = first + count - at;
    else while (selection[at + end - first] === end) end++;
    at += end - first;
    const start = width === VARIABLE_WIDTH ? cellStart(column, first) : dataAt + width * first;
    const bytes = width === VARIABLE_WIDTH ? cellStart(column, end) - start : width * (end - first);
    out.reserve(bytes);
    copyBytes(view, start, bytes, out.view, out.length);
    out.length += bytes;
  }
}

function writeValidity(out: ByteWriter, { bytes, bitmapAt }: ChunkColumn, selection: Selection): void {
  const count = selection.length;
  out.uint32(count).uint32(0);
  if (bitmapAt < 0) return;
  const bitmapBytes = (count + 7) >> 3;
  out.reserve(bitmapBytes);
  const { buffer, length } = out;
  buffer.fill(0, length, length + bitmapBytes);
  let present = 0;
  for (let at = 0; at < count; at++) {
    const row = selection[at];
    const bit = (bytes[bitmapAt + (row >> 3)] >> (row & 7)) & 1;
    buffer[length + (at >> 3)] |= bit << (at & 7);
    present += bit;
  }
  if (present === count) return;
  buffer.writeUInt32LE(count - present, length - 4);
  out.length += bitmapBytes;
}

function writeOffsets(out: ByteWriter, { view, offsetsAt }: ChunkColumn, selection: Selection): void {
  const bytes = 8 * (selection.length + 1);
  out.reserve(bytes);
  const { view: target, length } = out;
  out.buffer.fill(0, length, length + bytes);
  for (let at = 0, offset = 0; at < selection.length; at++) {
    const source = offsetsAt + 8 * selection[at];
    offset += view.getInt32(source + 8, true) - view.getInt32(source, true);
    target.setInt32(length + 8 * (at + 1), offset, true);
  }
  out.length += bytes;
}

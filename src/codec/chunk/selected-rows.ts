import type { ByteWriter } from '../byte-writer.js';
import { copyBytes } from '../bytes.js';
import { type ChunkColumn, cellStart, VARIABLE_WIDTH } from './chunk.js';

/** Ascending row numbers of a chunk. It is never changed once it is made, so it may be shared. */
export type Selection = Int32Array;

/** Runs of selected rows that are shorter than this are not worth looking for. */
const SHORT_RUN_ROWS = 64;

/** Appends the selected rows of a column as one column of a new chunk, without decoding them. */
export function writeSelected(out: ByteWriter, column: ChunkColumn, width: number, selection: Selection): void {
  writeValidity(out, column, selection);
  if (width === VARIABLE_WIDTH) writeOffsets(out, column, selection);
  const skipped = selection[selection.length - 1] + 1 - selection[0] - selection.length;
  if (width === 8 && skipped * SHORT_RUN_ROWS > selection.length) copyCells(out, column, selection);
  else copyRuns(out, column, width, selection);
}

/** Cells of 8 bytes, one by one. */
function copyCells(out: ByteWriter, { view, dataAt }: ChunkColumn, selection: Selection): void {
  out.reserve(8 * selection.length);
  const target = out.view;
  for (let at = 0, to = out.length; at < selection.length; at++, to += 8) {
    const from = dataAt + 8 * selection[at];
    target.setInt32(to, view.getInt32(from, true), true);
    target.setInt32(to + 4, view.getInt32(from + 4, true), true);
  }
  out.length += 8 * selection.length;
}

/** Each run of neighbouring rows in one piece. */
function copyRuns(out: ByteWriter, column: ChunkColumn, width: number, selection: Selection): void {
  const count = selection.length;
  const { view, dataAt } = column;
  for (let at = 0; at < count; ) {
    const first = selection[at];
    let end = first + 1;
    // Where the rest is one run, as it is without a filter, it is not walked. Otherwise a gap ends the walk in time.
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
  // The first rows of a column keep their offsets.
  if (selection[selection.length - 1] === selection.length - 1) {
    out.words(view, offsetsAt, offsetsAt + bytes);
    return;
  }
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

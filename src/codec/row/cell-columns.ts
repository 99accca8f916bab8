// One column of stored cells into a chunk's column. The usual types have loops of their own, which are twice as fast as
// a call for each cell.
import { type ColumnType, familyOf } from '../../model/column-type.js';
import type { ByteWriter } from '../byte-writer.js';
import { copyBytes } from '../bytes.js';
import { chunkWidth, DECIMAL_WIDTH, VARIABLE_WIDTH } from '../chunk/chunk.js';
import {
  integerWriter,
  type SlotWriter,
  timeWriter,
  writeDecimal,
  writeDouble,
  writeFloat,
} from '../chunk/from-cells.js';
import { isStoredSigned } from '../datum.js';
import { groupBytes } from '../decimal.js';
import { UTC } from '../time-zone.js';

/** A column's cells. `places` has the start and the end in `bytes` of each, from `first` on. A NULL starts below 0. */
export interface Cells {
  bytes: Uint8Array;
  view: DataView;
  places: Int32Array;
  first: number;
  rows: number;
}

/** `out` must have room, and 4 bytes to spare. */
export type ColumnWriter = (cells: Cells, out: ByteWriter) => void;

const WORD_DIGITS = 9;
/** Longer strings repay a native copy. */
const SHORT_BYTES = 256;

export function columnWriter(type: ColumnType): ColumnWriter {
  const [family, width] = [familyOf(type), chunkWidth(type)];
  if (width === VARIABLE_WIDTH) return writeStrings;
  if (family === 'float' || family === 'double') return eachCell(width, family === 'float' ? writeFloat : writeDouble);
  if (family === 'date' || family === 'datetime' || family === 'timestamp') return times(timeWriter(type, UTC));
  if (family !== 'decimal') return integers(isStoredSigned(type));
  const isShort = type.length - type.scale <= 2 * WORD_DIGITS && type.scale <= WORD_DIGITS && type.scale > 0;
  return isShort ? shortDecimals(type.length, type.scale) : eachCell(width, writeDecimal);
}

export function appendZeros(out: ByteWriter, size: number): number {
  out.buffer.fill(0, out.length, out.length + size);
  out.length += size;
  return out.length - size;
}

const eachCell =
  (width: number, write: SlotWriter): ColumnWriter =>
  ({ bytes, places, first, rows }, out) => {
    const target = out.view;
    for (let at = first, to = appendZeros(out, width * rows); at < first + 2 * rows; at += 2, to += width) {
      if (places[at] >= 0) write(bytes, places[at], places[at + 1] - places[at], target, to);
    }
  };

const times =
  (write: SlotWriter): ColumnWriter =>
  ({ bytes, places, first, rows }, out) => {
    const target = out.view;
    // The same as `eachCell`, but a call site that meets only one function is inlined.
    for (let at = first, to = appendZeros(out, 8 * rows); at < first + 2 * rows; at += 2, to += 8) {
      if (places[at] >= 0) write(bytes, places[at], places[at + 1] - places[at], target, to);
    }
  };

function integers(isSigned: boolean): ColumnWriter {
  const write = integerWriter(isSigned);
  return ({ bytes, view, places, first, rows }, out) => {
    const target = out.view;
    for (let at = first, to = appendZeros(out, 8 * rows); at < first + 2 * rows; at += 2, to += 8) {
      const start = places[at];
      if (start < 0) continue;
      const size = places[at + 1] - start;
      const value =
        size === 1
          ? view.getInt8(start)
          : size === 2
            ? view.getInt16(start, true)
            : size === 4
              ? view.getInt32(start, true)
              : -1;
      if (value >= 0) target.setInt32(to, value, true);
      else write(bytes, start, size, target, to);
    }
  };
}

/** Up to two words of integer digits and one of fraction. A cell that is negative or has other digits goes the long way. */
function shortDecimals(precision: number, scale: number): ColumnWriter {
  const digits = precision - scale;
  const lowDigits = Math.min(digits, WORD_DIGITS);
  const [highBytes, lowBytes, fractionBytes] = [digits - lowDigits, lowDigits, scale].map(groupBytes);
  const padding = 10 ** (WORD_DIGITS - scale);
  const head = (precision << 8) | scale;
  const scales = (scale << 8) | (scale << 16);
  const size = 2 + highBytes + lowBytes + fractionBytes;
  // Each group is read as the last bytes of a big-endian word, without the sign bit that the first has.
  const maskOf = (count: number) => (count === 0 ? 0 : 2 ** (8 * count - 1) - 1);
  const [highMask, lowMask, fractionMask] = [highBytes, lowBytes, fractionBytes].map(maskOf);
  return ({ bytes, view, places, first, rows }, out) => {
    const target = out.view;
    for (
      let at = first, to = appendZeros(out, DECIMAL_WIDTH * rows);
      at < first + 2 * rows;
      at += 2, to += DECIMAL_WIDTH
    ) {
      const start = places[at];
      if (start < 0) continue;
      const end = places[at + 1];
      if (
        end - start !== size ||
        view.getUint16(start) !== head ||
        bytes[start + 2] < 0x80 ||
        (view.getInt32(start + highBytes - 2) & highMask) !== 0
      ) {
        writeDecimal(bytes, start, end - start, target, to);
        continue;
      }
      const low = view.getInt32(end - fractionBytes - 4) & lowMask;
      const fraction = (view.getInt32(end - 4) & fractionMask) * padding;
      target.setInt32(to, low === 0 ? scales : scales | lowDigits, true);
      target.setInt32(to + 4, low === 0 ? fraction : low, true);
      if (low !== 0) target.setInt32(to + 8, fraction, true);
    }
  };
}

const writeStrings: ColumnWriter = ({ view, places, first, rows }, out) => {
  const target = out.view;
  const lastWordAt = view.byteLength - 4;
  let offsetAt = appendZeros(out, 8 * (rows + 1));
  const dataAt = out.length;
  let to = dataAt;
  for (let at = first; at < first + 2 * rows; at += 2) {
    const start = places[at];
    if (start >= 0) {
      const length = places[at + 1] - start;
      // Whole words, which may run a little past the end on both sides.
      if (length > SHORT_BYTES || start + length > lastWordAt) copyBytes(view, start, length, target, to);
      else for (let i = 0; i < length; i += 4) target.setInt32(to + i, view.getInt32(start + i, true), true);
      to += length;
    }
    offsetAt += 8;
    target.setInt32(offsetAt, to - dataAt, true);
  }
  out.length = to;
};

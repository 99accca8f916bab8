import type { ByteWriter } from '../../codec/byte-writer.js';
import { NO_BYTES, viewOf } from '../../codec/bytes.js';
import { chunkWidth } from '../../codec/chunk/chunk.js';
import {
  highHalf,
  integerWriter,
  lowHalf,
  type SlotWriter,
  timeWriter,
  writeDecimal,
  writeDouble,
  writeFloat,
} from '../../codec/chunk/from-cells.js';
import { isStoredSigned } from '../../codec/datum.js';
import type { TimeZone } from '../../codec/time-zone.js';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { Panic } from '../refusals.js';
import { type Column, NULL_CELL } from './batch.js';

type BodyWriter = (out: ByteWriter, column: Column, rows: number) => void;
type CellAppender = (out: ByteWriter, cell: Uint8Array, start: number, size: number) => void;

/** TypeChunk, in the layout that codec/chunk describes. SET has no such form. */
export function chunkEncoder(types: readonly ColumnType[], zone: TimeZone) {
  const bodyWriters = types.map((type) => bodyWriter(type, zone));
  return (out: ByteWriter, columns: Column[], rows: number): void => {
    for (const [position, column] of columns.entries()) {
      writeValidity(out, column, rows);
      bodyWriters[position](out, column, rows);
    }
  };
}

function bodyWriter(type: ColumnType, zone: TimeZone): BodyWriter {
  const width = chunkWidth(type);
  switch (familyOf(type)) {
    case 'float':
      return fixedWidth(width, writeFloat);
    case 'double':
      return fixedWidth(width, writeDouble);
    case 'decimal':
      return fixedWidth(width, writeDecimal);
    case 'date':
    case 'datetime':
    case 'timestamp':
      return fixedWidth(width, timeWriter(type, zone));
    case 'string':
    case 'json':
    case 'vector':
      return variableWidth(appendBytes);
    case 'bit':
      return variableWidth(bitAppender(type.length));
    case 'enum':
      return variableWidth(enumAppender(type.elements));
    default:
      return fixedWidth(width, integerWriter(isStoredSigned(type)));
  }
}

/** Appends `size` zeros and returns where they start. */
function appendZeros(out: ByteWriter, size: number): number {
  out.reserve(size);
  out.buffer.fill(0, out.length, out.length + size);
  out.length += size;
  return out.length - size;
}

function writeValidity(out: ByteWriter, { starts }: Column, rows: number): void {
  let nulls = 0;
  for (let row = 0; row < rows; row++) if (starts[row] === NULL_CELL) nulls++;
  out.uint32(rows).uint32(nulls);
  if (nulls === 0) return;
  const at = appendZeros(out, (rows + 7) >> 3);
  for (let row = 0; row < rows; row++) if (starts[row] !== NULL_CELL) out.buffer[at + (row >> 3)] |= 1 << (row & 7);
}

const fixedWidth =
  (width: number, write: SlotWriter): BodyWriter =>
  (out, { bytes, starts, ends }, rows) => {
    const at = appendZeros(out, width * rows);
    const view = viewOf(out.buffer);
    for (let row = 0; row < rows; row++) {
      if (starts[row] !== NULL_CELL) write(bytes, starts[row], ends[row] - starts[row], view, at + width * row);
    }
  };

const variableWidth =
  (append: CellAppender): BodyWriter =>
  (out, { bytes, starts, ends }, rows) => {
    const offsetsAt = appendZeros(out, 8 * (rows + 1));
    const dataAt = out.length;
    for (let row = 0; row < rows; row++) {
      if (starts[row] !== NULL_CELL) append(out, bytes, starts[row], ends[row] - starts[row]);
      out.buffer.writeInt32LE(out.length - dataAt, offsetsAt + 8 * (row + 1));
    }
  };

const appendBytes: CellAppender = (out, cell, start, size) => out.range(cell, start, start + size);

/** Big-endian, in as many bytes as the declared bits need. */
const bitAppender =
  (bits: number): CellAppender =>
  (out, cell, start, size) => {
    if (bits > 64) throw new Panic(`it declares a BIT column of ${bits} bits`);
    for (let i = ((bits + 7) >> 3) - 1; i >= 0; i--) out.byte(i < size ? cell[start + i] : 0);
  };

/** The index as a u64, then the member's name. */
function enumAppender(elements: readonly string[]): CellAppender {
  const names = [NO_BYTES, ...elements.map((name) => Buffer.from(name))];
  return (out, cell, start, size) => {
    const index = lowHalf(cell, start, size, false) >>> 0;
    if (index >= names.length || highHalf(cell, start, size, false) !== 0) {
      throw new Panic(`it declares an ENUM of ${elements.length} members, and a row holds a later one`);
    }
    out.uint32(index).uint32(0).bytes(names[index]);
  };
}

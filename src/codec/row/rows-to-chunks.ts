// Stored rows into the chunks that TiKV's coprocessor would have made of them. It knows only the usual rows: format 2
// (row-format.ts) under a handle of integers. For any other it gives nothing, and the coprocessor reads that page.
import { type ColumnType, familyOf } from '../../model/column-type.js';
import type { CellSource } from '../../model/read-options.js';
import { ByteWriter } from '../byte-writer.js';
import { copyBytes, viewOf } from '../bytes.js';
import { chunkWidth, VARIABLE_WIDTH } from '../chunk/chunk.js';
import {
  integerWriter,
  type SlotWriter,
  timeWriter,
  writeDecimal,
  writeDouble,
  writeFloat,
} from '../chunk/from-cells.js';
import { isStoredSigned } from '../datum.js';
import { UTC } from '../time-zone.js';
import { FORMAT_2, HEADER_SIZE, LARGE_FLAG } from './row-format.js';

/** As in TiKV. */
const CHUNK_ROWS = 1024;
const NULL_CELL = -1;
const ABSENT = -2;

/** Four places in `bytes` for each pair: the start and the end of its key, and of its value. */
export interface PairPlaces {
  bytes: Uint8Array;
  places: Int32Array;
  count: number;
}

export const isDecodable = (type: ColumnType): boolean => !['enum', 'bit', 'null'].includes(familyOf(type));

function writerOf(type: ColumnType): SlotWriter {
  const family = familyOf(type);
  if (family === 'float' || family === 'double') return family === 'float' ? writeFloat : writeDouble;
  if (family === 'decimal') return writeDecimal;
  if (family === 'date' || family === 'datetime' || family === 'timestamp') return timeWriter(type, UTC);
  return integerWriter(isStoredSigned(type));
}

/** Decoding never waits, so all decoders share these. Cells lie column after column, `CHUNK_ROWS` apart. */
let starts = new Int32Array(0);
let ends = new Int32Array(0);
const out = new ByteWriter();

export class RowDecoder {
  /** By column id, for the ids that a small row can have: where that column's cells begin, or -1. */
  private readonly bases = new Int32Array(256).fill(-1);
  private readonly writers: SlotWriter[];
  private readonly widths: number[];

  constructor(
    private readonly sources: readonly CellSource[],
    types: readonly ColumnType[],
  ) {
    for (const [at, source] of sources.entries()) if ('id' in source) this.bases[source.id] = at * CHUNK_ROWS;
    this.writers = types.map(writerOf);
    this.widths = types.map(chunkWidth);
  }

  /** The chunks lie in one buffer, which `allocate` gives. */
  decode(pairs: PairPlaces, allocate: (bytes: number) => Buffer): Uint8Array[] | undefined {
    const cells = this.sources.length * CHUNK_ROWS;
    if (starts.length < cells) [starts, ends] = [new Int32Array(cells), new Int32Array(cells)];
    const rowBytes = this.widths.reduce((sum, width) => sum + (width || 8) + 1, 0);
    const heads = 16 * this.widths.length * Math.ceil(pairs.count / CHUNK_ROWS);
    const hasText = this.widths.includes(VARIABLE_WIDTH);
    out.use(allocate(rowBytes * pairs.count + heads + (hasText ? pairs.bytes.length : 0)));
    const view = viewOf(pairs.bytes);
    const chunks: Uint8Array[] = [];
    for (let first = 0; first < pairs.count; first += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, pairs.count - first);
      const from = out.length;
      starts.fill(ABSENT, 0, cells);
      if (!this.findCells(pairs, first, rows)) return undefined;
      for (const [at, source] of this.sources.entries()) {
        const isWritten =
          'id' in source
            ? this.writeColumn(at, source.mayBeAbsent, pairs.bytes, view, rows)
            : writeKeyColumn(source, pairs, view, first, rows);
        if (!isWritten) return undefined;
      }
      chunks.push(out.buffer.subarray(from, out.length));
    }
    return chunks;
  }

  private findCells({ bytes, places }: PairPlaces, first: number, rows: number): boolean {
    const { bases } = this;
    const [cellStarts, cellEnds] = [starts, ends];
    for (let row = 0; row < rows; row++) {
      const at = places[4 * (first + row) + 2];
      if (bytes[at] !== FORMAT_2 || bytes[at + 1] & LARGE_FLAG) return false;
      const values = bytes[at + 2] | (bytes[at + 3] << 8);
      const idsEnd = at + HEADER_SIZE + values + (bytes[at + 4] | (bytes[at + 5] << 8));
      const dataAt = idsEnd + 2 * values;
      let idAt = at + HEADER_SIZE;
      let start = dataAt;
      for (let offsetAt = idsEnd; offsetAt < dataAt; offsetAt += 2) {
        const end = dataAt + (bytes[offsetAt] | (bytes[offsetAt + 1] << 8));
        const base = bases[bytes[idAt++]];
        if (end < start) return false;
        if (base >= 0) {
          cellStarts[base + row] = start;
          cellEnds[base + row] = end;
        }
        start = end;
      }
      if (start > places[4 * (first + row) + 3]) return false;
      for (; idAt < idsEnd; idAt++) if (bases[bytes[idAt]] >= 0) cellStarts[bases[bytes[idAt]] + row] = NULL_CELL;
    }
    return true;
  }

  private writeColumn(at: number, mayBeAbsent: boolean, bytes: Uint8Array, view: DataView, rows: number): boolean {
    const base = at * CHUNK_ROWS;
    const width = this.widths[at];
    if (!writeValidity(base, rows, mayBeAbsent)) return false;
    if (width === VARIABLE_WIDTH) writeStrings(base, rows, view);
    else writeSlots(base, rows, bytes, width, this.writers[at]);
    return true;
  }
}

/** False if a row lacks the column and would not read as NULL for that. */
function writeValidity(base: number, rows: number, mayBeAbsent: boolean): boolean {
  const cellStarts = starts;
  let nulls = 0;
  for (let row = 0; row < rows; row++) {
    if (cellStarts[base + row] >= 0) continue;
    if (cellStarts[base + row] === ABSENT && !mayBeAbsent) return false;
    nulls++;
  }
  out.uint32(rows).uint32(nulls);
  if (nulls === 0) return true;
  const at = appendZeros((rows + 7) >> 3);
  for (let row = 0; row < rows; row++) if (cellStarts[base + row] >= 0) out.buffer[at + (row >> 3)] |= 1 << (row & 7);
  return true;
}

function appendZeros(size: number): number {
  out.buffer.fill(0, out.length, out.length + size);
  out.length += size;
  return out.length - size;
}

function writeSlots(base: number, rows: number, bytes: Uint8Array, width: number, write: SlotWriter): void {
  const [cellStarts, cellEnds, target] = [starts, ends, out.view];
  for (let row = 0, to = appendZeros(width * rows); row < rows; row++, to += width) {
    const start = cellStarts[base + row];
    if (start >= 0) write(bytes, start, cellEnds[base + row] - start, target, to);
  }
}

function writeStrings(base: number, rows: number, source: DataView): void {
  const [cellStarts, cellEnds, target] = [starts, ends, out.view];
  const offsetsAt = appendZeros(8 * (rows + 1));
  const dataAt = out.length;
  let length = 0;
  for (let row = 0; row < rows; row++) {
    const start = cellStarts[base + row];
    if (start >= 0) {
      copyBytes(source, start, cellEnds[base + row] - start, target, dataAt + length);
      length += cellEnds[base + row] - start;
    }
    target.setInt32(offsetsAt + 8 * row + 8, length, true);
  }
  out.length += length;
}

/** A key holds an integer big-endian, and a signed one with its first bit flipped. */
function writeKeyColumn(
  { keyAt, flag, isFlipped }: Extract<CellSource, { keyAt: number }>,
  { bytes, places }: PairPlaces,
  source: DataView,
  first: number,
  rows: number,
): boolean {
  const target = out.uint32(rows).uint32(0).view;
  const flip = isFlipped ? 1 << 31 : 0;
  for (let row = first, to = out.length; row < first + rows; row++, to += 8) {
    const at = places[4 * row] + keyAt;
    if (at + 8 > places[4 * row + 1] || (flag !== undefined && bytes[at - 1] !== flag)) return false;
    target.setInt32(to, source.getInt32(at + 4), true);
    target.setInt32(to + 4, source.getInt32(at) ^ flip, true);
  }
  out.length += 8 * rows;
  return true;
}

// Stored rows into the chunks that TiKV's coprocessor would have made of them. It knows only the usual rows: format 2
// (row-format.ts) under a handle of integers. For any other it gives nothing, and the coprocessor reads that page.
import { type ColumnType, familyOf } from '../../model/column-type.js';
import type { CellSource } from '../../model/read-options.js';
import { ByteWriter } from '../byte-writer.js';
import { viewOf } from '../bytes.js';
import { chunkWidth, VARIABLE_WIDTH } from '../chunk/chunk.js';
import { appendZeros, type Cells, type ColumnWriter, columnWriter } from './cell-columns.js';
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

/** A start and an end for each row. The few more keep the columns from falling into one set of the CPU's cache. */
const COLUMN_STRIDE = 2 * CHUNK_ROWS + 16;

/** Decoding never waits, so all decoders share these. */
let cellPlaces = new Int32Array(0);
const out = new ByteWriter();

export class RowDecoder {
  /** By column id, for the ids that a small row can have: where that column's cells begin, or -1. */
  private readonly bases = new Int32Array(256).fill(-1);
  private readonly writers: ColumnWriter[];
  private readonly widths: number[];

  constructor(
    private readonly sources: readonly CellSource[],
    types: readonly ColumnType[],
  ) {
    for (const [at, source] of sources.entries()) if ('id' in source) this.bases[source.id] = at * COLUMN_STRIDE;
    this.writers = types.map(columnWriter);
    this.widths = types.map(chunkWidth);
  }

  /** The chunks lie in one buffer, which `allocate` gives. */
  decode(pairs: PairPlaces, allocate: (bytes: number) => Buffer): Uint8Array[] | undefined {
    const placeCount = this.sources.length * COLUMN_STRIDE;
    if (cellPlaces.length < placeCount) cellPlaces = new Int32Array(placeCount);
    const rowBytes = this.widths.reduce((sum, width) => sum + (width || 8) + 1, 0);
    const heads = 20 * this.widths.length * Math.ceil(pairs.count / CHUNK_ROWS);
    const hasText = this.widths.includes(VARIABLE_WIDTH);
    out.use(allocate(rowBytes * pairs.count + heads + (hasText ? pairs.bytes.length : 0)));
    const view = viewOf(pairs.bytes);
    const chunks: Uint8Array[] = [];
    for (let first = 0; first < pairs.count; first += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, pairs.count - first);
      const from = out.length;
      for (let at = 0; at < placeCount; at += COLUMN_STRIDE) cellPlaces.fill(ABSENT, at, at + 2 * rows);
      if (!this.findCells(pairs, first, rows)) return undefined;
      for (const [at, source] of this.sources.entries()) {
        const cells = { bytes: pairs.bytes, view, places: cellPlaces, first: at * COLUMN_STRIDE, rows };
        if (
          !('id' in source
            ? writeValidity(cells, source.mayBeAbsent)
            : writeKeyColumn(source, pairs, view, first, rows))
        )
          return undefined;
        if ('id' in source) this.writers[at](cells, out);
      }
      chunks.push(out.buffer.subarray(from, out.length));
    }
    return chunks;
  }

  private findCells({ bytes, places }: PairPlaces, first: number, rows: number): boolean {
    const { bases } = this;
    const cells = cellPlaces;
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
          cells[base + 2 * row] = start;
          cells[base + 2 * row + 1] = end;
        }
        start = end;
      }
      if (start > places[4 * (first + row) + 3]) return false;
      for (; idAt < idsEnd; idAt++) if (bases[bytes[idAt]] >= 0) cells[bases[bytes[idAt]] + 2 * row] = NULL_CELL;
    }
    return true;
  }
}

/** False if a row lacks the column and would not read as NULL for that. */
function writeValidity({ places, first, rows }: Cells, mayBeAbsent: boolean): boolean {
  let nulls = 0;
  for (let at = first; at < first + 2 * rows; at += 2) {
    if (places[at] >= 0) continue;
    if (places[at] === ABSENT && !mayBeAbsent) return false;
    nulls++;
  }
  out.uint32(rows).uint32(nulls);
  if (nulls === 0) return true;
  const at = appendZeros(out, (rows + 7) >> 3);
  for (let row = 0; row < rows; row++) if (places[first + 2 * row] >= 0) out.buffer[at + (row >> 3)] |= 1 << (row & 7);
  return true;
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

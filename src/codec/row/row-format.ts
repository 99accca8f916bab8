import { ByteWriter } from '../byte-writer.js';
import type { RowCells } from './row-cells.js';

// Row format 2 (TiDB's pkg/util/rowcodec/row.go), all little-endian:
//   0x80, flags, u16 count of values, u16 count of NULLs, ids of values, ids of NULLs, end offsets, data, [checksum]
// Both lists of ids ascend. Ids are u8 and offsets u16, or both u32 in a large row.

export const FORMAT_2 = 0x80;
export const LARGE_FLAG = 0x01;
export const HEADER_SIZE = 6;

export interface StoredCell {
  id: number;
  /** Where `RowCells` has it. */
  position: number;
  /** False where an absent column reads as NULL anyway. */
  listsNull: boolean;
}

/** Writes a fixed choice of cells as a row of format 2: a record's value, or an index entry's restored data. */
export class RowValueWriter {
  readonly #stored: readonly StoredCell[];
  readonly #positions: Int32Array;
  /** Up to the offsets, of a small row with no NULL. Empty if the ids alone make a row large. */
  readonly #usualHead = new ByteWriter();

  constructor(stored: readonly StoredCell[]) {
    this.#stored = stored.toSorted((a, b) => a.id - b.id);
    this.#positions = Int32Array.from(this.#stored, ({ position }) => position);
    const ids = this.#stored.map(({ id }) => id);
    if (ids.every((id) => id <= 0xff))
      this.#usualHead.byte(FORMAT_2).byte(0).uint16(ids.length).uint16(0).bytes(Uint8Array.from(ids));
  }

  write(out: ByteWriter, cells: RowCells): void {
    if (!this.#writeUsualHead(out, cells)) this.#writeHead(out, cells);
    this.#writeData(out, cells);
  }

  /** One pass for the head of a small row with no NULL. Any other is left unwritten. */
  #writeUsualHead(out: ByteWriter, cells: RowCells): boolean {
    const positions = this.#positions;
    const head = this.#usualHead;
    const { starts, ends, data } = cells;
    if (head.length === 0 || data.length > 0xffff) return false;
    out.reserve(head.length + 2 * positions.length);
    const { view, length } = out;
    let at = length + head.length;
    for (let i = 0, offset = 0; i < positions.length; i++, at += 2) {
      if (cells.isNull(positions[i])) return false;
      offset += ends[positions[i]] - starts[positions[i]];
      view.setUint16(at, offset, true);
    }
    out.words(head.view, 0, head.length).length = at;
    return true;
  }

  #writeHead(out: ByteWriter, cells: RowCells): void {
    const stored = this.#stored;
    const { starts, ends } = cells;
    let values = 0;
    let nulls = 0;
    let dataSize = 0;
    let highestId = 0;
    for (let i = 0; i < stored.length; i++) {
      const { id, position, listsNull } = stored[i];
      if (!cells.isNull(position)) {
        values++;
        dataSize += ends[position] - starts[position];
      } else if (listsNull) nulls++;
      else continue;
      highestId = id;
    }
    const isLarge = highestId > 0xff || dataSize > 0xffff;
    const idSize = isLarge ? 4 : 1;
    const offsetSize = isLarge ? 4 : 2;
    out.reserve(HEADER_SIZE + (values + nulls) * idSize + values * offsetSize);
    const { buffer, length } = out;
    buffer[length] = FORMAT_2;
    buffer[length + 1] = isLarge ? LARGE_FLAG : 0;
    let idAt = put(buffer, put(buffer, length + 2, values, 2), nulls, 2);
    let nullAt = idAt + values * idSize;
    let offsetAt = nullAt + nulls * idSize;
    out.length = offsetAt + values * offsetSize;
    let offset = 0;
    for (let i = 0; i < stored.length; i++) {
      const { id, position, listsNull } = stored[i];
      if (!cells.isNull(position)) {
        offset += ends[position] - starts[position];
        idAt = put(buffer, idAt, id, idSize);
        offsetAt = put(buffer, offsetAt, offset, offsetSize);
      } else if (listsNull) nullAt = put(buffer, nullAt, id, idSize);
    }
  }

  /** Cells that were set in the table's order lie end to end, and are copied as one. */
  #writeData(out: ByteWriter, cells: RowCells): void {
    const positions = this.#positions;
    const { starts, ends, data } = cells;
    let start = 0;
    let end = 0;
    for (let i = 0; i < positions.length; i++) {
      const position = positions[i];
      if (cells.isNull(position)) continue;
      if (starts[position] !== end) {
        out.words(data.view, start, end);
        start = starts[position];
      }
      end = ends[position];
    }
    out.words(data.view, start, end);
  }
}

/** Stores 1, 2 or 4 bytes and returns where they end. */
function put(buffer: Uint8Array, at: number, value: number, size: number): number {
  buffer[at] = value;
  if (size > 1) buffer[at + 1] = value >> 8;
  if (size > 2) {
    buffer[at + 2] = value >> 16;
    buffer[at + 3] = value >> 24;
  }
  return at + size;
}

import type { Index, Table } from '../../model/table.js';
import type { ByteWriter } from '../byte-writer.js';
import { DatumFlag } from '../datum.js';
import { KeyPartsWriter, type KeyRules } from './key-parts.js';
import { type RestoredData, restoredInVersion0, restoredInVersion1 } from './restored-data.js';
import type { RowCells } from './row-cells.js';

// As `GenIndexKey` and `GenIndexValuePortal` in TiDB's pkg/tablecodec/tablecodec.go.
// An entry is distinct if its index is unique and none of its columns is NULL. The handle then lies in the value, and
// otherwise ends the key. A value is one of
//   version 1   0, 0x7d, 1, segments
//   version 0   size of the tail, segments, tail (a distinct entry's integer handle, or zeros up to 10 bytes)
//   plain       a distinct entry's integer handle, or '0'; used where version 0 would have no segment
// and the segments are, each where it applies: 0x7f, u16 size, common handle; 0x7e, partition id; restored data.

export const VERSION_MARK = 0x7d;
export const PARTITION_MARK = 0x7e;
export const COMMON_HANDLE_MARK = 0x7f;
export const SHORTEST_SEGMENTED = 10;
const NO_HANDLE = 0x30;

export class IndexEncoder {
  readonly index: Index;
  readonly #parts: KeyPartsWriter;
  readonly #hasCommonHandle: boolean;
  readonly #isVersion1: boolean;
  readonly #restored: RestoredData | undefined;

  constructor(table: Table, index: Index, rules: KeyRules) {
    const { newCollations } = rules;
    const { handle } = table;
    const primary = handle.kind === 'common' && handle.version === 1 ? handle.index : undefined;
    this.index = index;
    this.#parts = new KeyPartsWriter(table, index.parts, rules);
    this.#hasCommonHandle = handle.kind === 'common';
    this.#isVersion1 = primary !== undefined;
    this.#restored = primary
      ? restoredInVersion1(table, index, primary, newCollations)
      : restoredInVersion0(table, index, newCollations);
  }

  /** Continues a key after its prefix, and returns whether the entry is distinct. `handle` is as in the record key. */
  writeKey(key: ByteWriter, cells: RowCells, handle: ByteWriter): boolean {
    const hasNull = this.#parts.write(key, cells);
    if (this.index.isUnique && !hasNull) return true;
    if (!this.#hasCommonHandle) key.byte(DatumFlag.Int);
    key.words(handle.view, 0, handle.length);
    return false;
  }

  /** Fills an empty `value`. `partitionId` is in its comparable form. */
  writeValue(
    value: ByteWriter,
    cells: RowCells,
    handle: ByteWriter,
    isDistinct: boolean,
    partitionId: Uint8Array,
  ): void {
    const holdsCommonHandle = isDistinct && this.#hasCommonHandle;
    const holdsIntegerHandle = isDistinct && !this.#hasCommonHandle;
    if (!(this.#isVersion1 || holdsCommonHandle || this.index.isGlobal || this.#restored)) {
      if (holdsIntegerHandle) writeIntegerHandle(value, handle);
      else value.byte(NO_HANDLE);
      return;
    }
    value.byte(0);
    if (this.#isVersion1) value.byte(VERSION_MARK).byte(1);
    if (holdsCommonHandle) writeCommonHandle(value, handle);
    if (this.index.isGlobal) value.byte(PARTITION_MARK).range(partitionId, 0, partitionId.length);
    this.#restored?.write(value, cells);
    if (this.#isVersion1) return;
    const tailStart = value.length;
    if (holdsIntegerHandle) writeIntegerHandle(value, handle);
    while (value.length < SHORTEST_SEGMENTED) value.byte(0);
    value.buffer[0] = value.length - tailStart;
  }
}

/** In a value, unlike a key, the sign bit is not flipped. */
function writeIntegerHandle(value: ByteWriter, handle: ByteWriter): void {
  value.byte(handle.buffer[0] ^ 0x80).range(handle.buffer, 1, 8);
}

function writeCommonHandle(value: ByteWriter, { buffer, length }: ByteWriter): void {
  value.byte(COMMON_HANDLE_MARK);
  value.byte(length >> 8).byte(length & 0xff);
  value.range(buffer, 0, length);
}

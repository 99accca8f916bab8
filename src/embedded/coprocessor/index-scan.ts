import type { tipb } from '#proto';
import { ByteReader, damagedData } from '../../codec/byte-reader.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { toHex } from '../../codec/bytes.js';
import { lowHalf } from '../../codec/chunk/from-cells.js';
import { DatumFlag } from '../../codec/datum.js';
import { decodeRow } from '../../codec/row/decode-row.js';
import { type IndexValue, splitIndexValue } from '../../codec/row/index-value.js';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyValue } from '../../model/key-range.js';
import { binaryType } from '../../sql/functions/conversions/types.js';
import { type Batch, type Executor, MAX_BATCH_ROWS, NULL_CELL } from './batch.js';
import { appendComparableInteger, appendDatum, SUITABLE_FLAGS, skipDatum } from './datum-cells.js';
import { RangeScanner, type ScanSource } from './range-scanner.js';
import { PHYSICAL_TABLE_ID, type ScanColumn, scanColumn } from './scan-columns.js';

/** Under this id a scan of a global index gives each entry's partition. */
const PARTITION_ID = -2;
const INDEX_PREFIX_LENGTH = 19;

interface Slot extends ScanColumn {
  position: number;
  suitableFlags: readonly number[];
  starts: Int32Array;
  ends: Int32Array;
}

/** The restored data's cell for each slot: null for NULL, undefined where it has none. */
type Restored = (Uint8Array | null | undefined)[];

/** Index entries into columns, which count by position: the index's, the handle's, then the ids of the partition. */
export class IndexScan implements Executor {
  readonly types: readonly ColumnType[];
  readonly scanner: RangeScanner;
  private readonly arena = new ByteWriter(1 << 14);
  private readonly slots: Slot[];
  private readonly indexed: Slot[];
  private readonly integerHandle: Slot | undefined;
  private readonly commonHandle: Slot[];
  private readonly partitionId: Slot | undefined;
  private readonly tableId: Slot | undefined;
  /** Declared as bytes, so that decoding a row leaves their cells as they are. */
  private readonly rawColumns: { id: number; type: ColumnType }[];

  constructor(plan: tipb.IIndexScan, source: ScanSource) {
    this.slots = (plan.columns ?? []).map(newSlot);
    this.types = this.slots.map(({ type }) => type);
    this.rawColumns = this.slots.map(({ id }) => ({ id, type: binaryType() }));
    const left = [...this.slots];
    this.tableId = left.at(-1)?.id === PHYSICAL_TABLE_ID ? left.pop() : undefined;
    this.partitionId = left.at(-1)?.id === PARTITION_ID ? left.pop() : undefined;
    this.integerHandle = left.at(-1)?.isHandle ? left.pop() : undefined;
    const keyParts = plan.primaryColumnIds?.length ?? 0;
    if (keyParts > 0 && (this.integerHandle || keyParts > left.length)) {
      throw new TiflightError('invalid', `The index scan's last columns are not the ${keyParts} of a common handle`);
    }
    this.commonHandle = left.splice(left.length - keyParts);
    this.indexed = left;
    this.scanner = new RangeScanner(source, { reverse: plan.desc ?? false, acceptsPoints: plan.unique ?? false });
  }

  next(scanRows: number): Batch {
    this.arena.length = 0;
    let rows = 0;
    for (; rows < scanRows; rows++) {
      const entry = this.scanner.next();
      if (!entry) break;
      this.readEntry(entry, rows);
    }
    const columns = this.slots.map(({ type, starts, ends }) => ({ type, bytes: this.arena.buffer, starts, ends }));
    return { rows: columns.length > 0 ? rows : 0, columns, isLast: rows < scanRows };
  }

  private readEntry({ key, value }: KeyValue, row: number): void {
    if (key.length < INDEX_PREFIX_LENGTH || key[9] !== 0x5f || key[10] !== 0x69) {
      throw damagedData(`an index scan met the key ${toHex(key)}, which is no index entry's`);
    }
    const parts = splitIndexValue(value);
    const restored = parts.restoredData && (decodeRow(parts.restoredData, this.rawColumns) as Restored);
    const brief = parts.version === 1 ? restored : undefined;
    const input = new ByteReader(key, INDEX_PREFIX_LENGTH);
    for (const slot of this.indexed) {
      if (restored && !brief) {
        skipDatum(input);
        this.setCell(slot, row, restoredCell(restored, slot));
      } else this.readPart(input, slot, row, brief);
    }
    if (parts.commonHandle && this.commonHandle.length === 0) {
      throw damagedData('an index entry has a common handle, and its scan names no primary key');
    }
    const handle = parts.commonHandle ? new ByteReader(parts.commonHandle) : input;
    for (const slot of this.commonHandle) this.readPart(handle, slot, row, brief);
    if (this.integerHandle) this.readIntegerHandle(input, parts, this.integerHandle, row);
    if (this.tableId) this.setInteger(this.tableId, row, parts.partitionId ?? key.subarray(1), true);
    if (this.partitionId) {
      if (!parts.partitionId) throw damagedData('an index entry lacks the partition id that its scan asks for');
      this.setInteger(this.partitionId, row, parts.partitionId, true);
    }
  }

  /** A string declared as binary is not restored, and so stays the sort key that the key holds. */
  private readPart(input: ByteReader, slot: Slot, row: number, restored: Restored | undefined): void {
    const { arena } = this;
    const start = arena.length;
    const isValue = appendDatum(arena, input, slot.suitableFlags);
    if (isValue && restored && slot.needsRestoredData) {
      const cell = restoredCell(restored, slot);
      if (!cell) throw damagedData(`an index entry restores NULL for the value of column ${slot.id}`);
      if (slot.losesOnlySpaces) arena.bytes(Buffer.alloc(lowHalf(cell, 0, cell.length, false), ' '));
      else {
        arena.length = start;
        arena.bytes(cell);
      }
    }
    slot.starts[row] = isValue ? start : NULL_CELL;
    slot.ends[row] = arena.length;
  }

  private readIntegerHandle(key: ByteReader, { integerHandle }: IndexValue, slot: Slot, row: number): void {
    if (integerHandle) {
      this.setInteger(slot, row, integerHandle, false);
      return;
    }
    const flag = key.byte();
    if (flag !== DatumFlag.Int && flag !== DatumFlag.Uint) throw damagedData(`a handle has the datum flag ${flag}`);
    this.setInteger(slot, row, key.bytes(8), flag === DatumFlag.Int);
  }

  private setInteger(slot: Slot, row: number, bigEndian: Uint8Array, hasFlippedSign: boolean): void {
    slot.starts[row] = this.arena.length;
    appendComparableInteger(this.arena, bigEndian, 0, hasFlippedSign);
    slot.ends[row] = this.arena.length;
  }

  private setCell(slot: Slot, row: number, cell: Uint8Array | null): void {
    slot.starts[row] = cell ? this.arena.length : NULL_CELL;
    if (cell) slot.ends[row] = this.arena.bytes(cell).length;
  }
}

function newSlot(info: tipb.IColumnInfo, position: number): Slot {
  const column = scanColumn(info);
  const [starts, ends] = [new Int32Array(MAX_BATCH_ROWS), new Int32Array(MAX_BATCH_ROWS)];
  return { ...column, position, suitableFlags: SUITABLE_FLAGS[familyOf(column.type)], starts, ends };
}

function restoredCell(restored: Restored, { id, position }: Slot): Uint8Array | null {
  const cell = restored[position];
  if (cell === undefined) throw damagedData(`an index entry's restored data lacks column ${id}`);
  return cell;
}

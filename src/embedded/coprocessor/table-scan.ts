import type { tipb } from '#proto';
import { ByteReader, damagedData } from '../../codec/byte-reader.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { toHex } from '../../codec/bytes.js';
import { lowHalf } from '../../codec/chunk/from-cells.js';
import { DatumFlag } from '../../codec/datum.js';
import { FORMAT_2, HEADER_SIZE, LARGE_FLAG } from '../../codec/row/row-format.js';
import { RECORD_PREFIX_LENGTH } from '../../codec/table-keys.js';
import { type ColumnType, familyOf, isNotNull } from '../../model/column-type.js';
import { type Batch, type Executor, MAX_BATCH_ROWS, NULL_CELL } from './batch.js';
import { appendComparableInteger, appendDatum, SUITABLE_FLAGS, skipDatum } from './datum-cells.js';
import { RangeScanner, type ScanSource } from './range-scanner.js';
import { PHYSICAL_TABLE_ID, type ScanColumn, scanColumn } from './scan-columns.js';

/** A cell that nothing has filled yet. */
const UNSET = -2;

interface Slot extends ScanColumn {
  suitableFlags: readonly number[];
  starts: Int32Array;
  ends: Int32Array;
  defaultStart: number;
  defaultEnd: number;
}

/** Rows into columns. A cell is taken from the row's value, else from its key, else from the column's default. */
export class TableScan implements Executor {
  readonly types: readonly ColumnType[];
  readonly scanner: RangeScanner;
  /** The defaults, and after them the batch's rows and converted cells. */
  private readonly arena = new ByteWriter(1 << 14);
  private readonly defaultsEnd: number;
  private readonly slots: Slot[];
  private readonly handles: Slot[];
  private readonly byId: Map<number, Slot>;
  private readonly tableId: Slot | undefined;
  /** One for each column of a common handle; undefined for those not asked for. */
  private readonly keySlots: (Slot | undefined)[];
  private readonly isKeyOnly: boolean;

  constructor(plan: tipb.ITableScan, source: ScanSource) {
    const keyIds = (plan.primaryColumnIds ?? []).map((id) => id.toNumber());
    const prefixIds = (plan.primaryPrefixColumnIds ?? []).map((id) => id.toNumber());
    this.slots = (plan.columns ?? []).map((info) => this.newSlot(scanColumn(info)));
    this.defaultsEnd = this.arena.length;
    this.types = this.slots.map(({ type }) => type);
    this.handles = this.slots.filter((slot) => slot.isHandle);
    this.byId = new Map(this.slots.filter((slot) => !slot.isHandle).map((slot) => [slot.id, slot]));
    this.tableId = this.byId.get(PHYSICAL_TABLE_ID);
    this.keySlots = keyIds.map((id) => this.byId.get(id));
    this.isKeyOnly = [...this.byId.values()].every(
      ({ id, needsRestoredData }) => keyIds.includes(id) && !prefixIds.includes(id) && !needsRestoredData,
    );
    this.scanner = new RangeScanner(source, { reverse: plan.desc ?? false, acceptsPoints: keyIds.length === 0 });
  }

  next(scanRows: number): Batch {
    this.arena.length = this.defaultsEnd;
    for (const slot of this.slots) slot.starts.fill(UNSET, 0, scanRows);
    let rows = 0;
    for (; rows < scanRows; rows++) {
      const entry = this.scanner.next();
      if (!entry) break;
      if (!this.isKeyOnly) this.readValue(entry.value, rows);
      this.readKey(entry.key, rows);
    }
    for (const slot of this.slots) this.fillDefaults(slot, rows);
    const columns = this.slots.map(({ type, starts, ends }) => ({ type, bytes: this.arena.buffer, starts, ends }));
    // TiKV counts a batch's rows by its columns, so a scan of no columns finds none.
    return { rows: columns.length > 0 ? rows : 0, columns, isLast: rows < scanRows };
  }

  private newSlot(column: ScanColumn): Slot {
    const { arena } = this;
    const suitableFlags = SUITABLE_FLAGS[familyOf(column.type)];
    let defaultStart = arena.length;
    if (column.defaultValue.length === 0) defaultStart = isNotNull(column.type) ? UNSET : NULL_CELL;
    else if (!appendDatum(arena, new ByteReader(column.defaultValue), suitableFlags)) defaultStart = NULL_CELL;
    const [starts, ends] = [new Int32Array(MAX_BATCH_ROWS), new Int32Array(MAX_BATCH_ROWS)];
    return { ...column, suitableFlags, starts, ends, defaultStart, defaultEnd: arena.length };
  }

  private readValue(value: Uint8Array, row: number): void {
    if (value[0] === FORMAT_2) this.readFormat2(value, row);
    else if (value.length > 1 || value[0]) this.readFormat1(new ByteReader(value), row);
  }

  /** The cells stay where they are, in a copy of the row. A checksum after the last one is never looked at. */
  private readFormat2(value: Uint8Array, row: number): void {
    const isLarge = (value[1] & LARGE_FLAG) !== 0;
    const idSize = isLarge ? 4 : 1;
    const offsetSize = isLarge ? 4 : 2;
    const valueCount = lowHalf(value, 2, 2, false);
    const idCount = valueCount + lowHalf(value, 4, 2, false);
    const offsetsAt = HEADER_SIZE + idCount * idSize;
    const dataStart = this.arena.length + offsetsAt + valueCount * offsetSize;
    const rowEnd = this.arena.bytes(value).length;
    if (dataStart > rowEnd) throw damagedData('a row ends within its header');
    let start = dataStart;
    for (let i = 0; i < idCount; i++) {
      const end = i < valueCount ? dataStart + lowHalf(value, offsetsAt + i * offsetSize, offsetSize, false) : start;
      if (end < start || end > rowEnd) throw damagedData('a row has an offset beyond its data');
      const slot = this.byId.get(lowHalf(value, HEADER_SIZE + i * idSize, idSize, false));
      if (slot) {
        slot.starts[row] = i < valueCount ? start : NULL_CELL;
        slot.ends[row] = end;
      }
      start = end;
    }
  }

  private readFormat1(input: ByteReader, row: number): void {
    while (!input.isDone) {
      if (input.byte() !== DatumFlag.Varint) throw damagedData('a row has a column id that is not an integer');
      this.readDatum(input, this.byId.get(Number(input.varint())), row);
    }
  }

  private readKey(key: Uint8Array, row: number): void {
    const isRecord = key[RECORD_PREFIX_LENGTH - 2] === 0x5f && key[RECORD_PREFIX_LENGTH - 1] === 0x72;
    if (!isRecord || (this.handles.length > 0 && key.length < RECORD_PREFIX_LENGTH + 8)) {
      throw damagedData(`a table scan met the key ${toHex(key)}, which is no record's`);
    }
    for (const slot of this.handles) this.readKeyInteger(key, RECORD_PREFIX_LENGTH, slot, row);
    if (this.handles.length === 0 && this.keySlots.length > 0) {
      const input = new ByteReader(key, RECORD_PREFIX_LENGTH);
      for (const slot of this.keySlots) this.readDatum(input, slot, row);
    }
    if (this.tableId) this.readKeyInteger(key, 1, this.tableId, row);
  }

  private readKeyInteger(key: Uint8Array, at: number, slot: Slot, row: number): void {
    slot.starts[row] = this.arena.length;
    appendComparableInteger(this.arena, key, at, true);
    slot.ends[row] = this.arena.length;
  }

  private readDatum(input: ByteReader, slot: Slot | undefined, row: number): void {
    if (slot?.starts[row] !== UNSET) {
      skipDatum(input);
      return;
    }
    const start = this.arena.length;
    slot.starts[row] = appendDatum(this.arena, input, slot.suitableFlags) ? start : NULL_CELL;
    slot.ends[row] = this.arena.length;
  }

  private fillDefaults({ id, starts, ends, defaultStart, defaultEnd }: Slot, rows: number): void {
    for (let row = 0; row < rows; row++) {
      if (starts[row] !== UNSET) continue;
      if (defaultStart === UNSET) throw damagedData(`missing data for NOT NULL column ${id}`);
      starts[row] = defaultStart;
      ends[row] = defaultEnd;
    }
  }
}

// Rows as TiKV stores them: one record, and one entry for each index, byte for byte as TiDB writes them
// (pkg/table/tables/tables.go). A row comes in as `RowCells` (row-cells.ts). row-format.ts writes the record's value,
// and index-encoder.ts the index entries. decode-record.ts is the way back.
import { hasFlag, TypeFlag } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { type Column, type Index, isVirtual, type Table } from '../../model/table.js';
import { ByteWriter } from '../byte-writer.js';
import { indexPrefix, LEAST_COMMON_HANDLE_BYTES, recordPrefix } from '../table-keys.js';
import { whyNotEncodable } from './encodable.js';
import { IndexEncoder } from './index-encoder.js';
import { KeyPartsWriter, type KeyRules, positionOf, SIGN_BIT } from './key-parts.js';
import { needsRestoredData } from './restored-data.js';
import type { RowCells } from './row-cells.js';
import { RowValueWriter, type StoredCell } from './row-format.js';

/**
 * Takes one entry: the first `length` bytes of each writer's `buffer`, which are overwritten after the call.
 * `isUnique` says that another row with this key would be a duplicate. `index` is undefined for the record.
 */
export type EntrySink = (key: ByteWriter, value: ByteWriter, isUnique: boolean, index: Index | undefined) => void;

/** What the entries of one table or partition have in common. */
interface Prefixes {
  record: ByteWriter;
  indexes: readonly ByteWriter[];
  partitionId: Uint8Array;
}

/** Turns rows of one table into the keys and values that TiDB would store, without allocating. */
export class RowEncoder {
  readonly #table: Table;
  readonly #required: readonly number[];
  /** The columns of a common handle, or the position of an integer one. */
  readonly #handleSource: KeyPartsWriter | number;
  readonly #row: RowValueWriter;
  readonly #indexes: readonly IndexEncoder[];
  readonly #prefixes = new Map<number, Prefixes>();
  readonly #handle = new ByteWriter();
  readonly #key = new ByteWriter();
  readonly #value = new ByteWriter();

  /** Throws for a table that `whyNotEncodable` objects to. */
  constructor(table: Table, newCollations: boolean, cutsAtReplacement?: boolean) {
    const rules = { newCollations, cutsAtReplacement };
    const obstacle = whyNotEncodable(table, newCollations);
    if (obstacle) throw new TiflightError('needs-tidb', `Only TiDB can write to table '${table.name}': ${obstacle}`);
    this.#table = table;
    this.#required = requiredCells(table);
    this.#handleSource = handleSource(table, rules);
    this.#row = new RowValueWriter(storedCells(table, newCollations));
    // A vector index lives in TiFlash, and a clustered key in the records.
    this.#indexes = table.indexes
      .filter((index) => !index.isVector && (!index.isPrimary || table.handle.kind === 'rowid'))
      .map((index) => new IndexEncoder(table, index, rules));
  }

  /**
   * Emits the record, then one entry for each index. `physicalId` is the table's id or that of the row's partition.
   * Throws for a NULL where none may be (1048), and, after some entries may have been emitted, for a string whose key
   * differs among TiDB's versions.
   */
  encode(cells: RowCells, physicalId: number, sink: EntrySink): void {
    this.#checkRequired(cells);
    const prefixes = this.#prefixes.get(physicalId) ?? this.#addPrefixes(physicalId);
    const handle = this.#writeHandle(cells);
    const key = this.#key;
    const value = this.#value;
    this.#startEntry(prefixes.record);
    key.words(handle.view, 0, handle.length);
    this.#row.write(value, cells);
    sink(key, value, true, undefined);
    for (let i = 0; i < this.#indexes.length; i++) {
      const encoder = this.#indexes[i];
      this.#startEntry(prefixes.indexes[i]);
      const isDistinct = encoder.writeKey(key, cells, handle);
      encoder.writeValue(value, cells, handle, isDistinct, prefixes.partitionId);
      sink(key, value, isDistinct, encoder.index);
    }
  }

  /** The keys that `encode` would emit. Only the cells of the handle and of the indexes are read. */
  keysOf(cells: RowCells, physicalId: number): Uint8Array[] {
    // The record's comes first, and leaves the handle that the others may end in.
    return [this.keyOf(cells, physicalId), ...this.#indexes.map(({ index }) => this.keyOf(cells, physicalId, index))];
  }

  /** Whether a row has other entries than its record. */
  get hasIndexes(): boolean {
    return this.#indexes.length > 0;
  }

  /**
   * The key of a row's record or of its entry in an index, from that key's own cells. An entry that is not distinct
   * ends in the handle of the record whose key was last made.
   */
  keyOf(cells: RowCells, physicalId: number, index?: Index): Uint8Array {
    const prefixes = this.#prefixes.get(physicalId) ?? this.#addPrefixes(physicalId);
    const at = this.#indexes.findIndex((encoder) => encoder.index === index);
    const handle = at < 0 ? this.#writeHandle(cells) : this.#handle;
    this.#startEntry(at < 0 ? prefixes.record : prefixes.indexes[at]);
    if (at < 0) this.#key.words(handle.view, 0, handle.length);
    else this.#indexes[at].writeKey(this.#key, cells, handle);
    return this.#key.copy();
  }

  #checkRequired(cells: RowCells): void {
    for (let i = 0; i < this.#required.length; i++) {
      if (!cells.isNull(this.#required[i])) continue;
      const column = this.#table.columns.at(this.#required[i]);
      if (!column) throw new TiflightError('internal', `A row of table '${this.#table.name}' was given no row id`);
      throw new TiflightError('invalid', `Column '${column.name}' cannot be null`, { mysqlCode: MysqlCode.BadNull });
    }
  }

  #addPrefixes(physicalId: number): Prefixes {
    const tableId = this.#table.id;
    const prefixes = {
      record: new ByteWriter().bytes(recordPrefix(physicalId)),
      indexes: this.#indexes.map(({ index }) =>
        new ByteWriter().bytes(indexPrefix(index.isGlobal ? tableId : physicalId, index.id)),
      ),
      partitionId: new ByteWriter().comparableInt(BigInt(physicalId)).finish(),
    };
    this.#prefixes.set(physicalId, prefixes);
    return prefixes;
  }

  #writeHandle(cells: RowCells): ByteWriter {
    const source = this.#handleSource;
    const handle = this.#handle;
    handle.length = 0;
    // An unsigned handle is keyed as if it were signed.
    if (typeof source === 'number') return handle.halves(cells.low(source), cells.high(source) ^ SIGN_BIT);
    source.write(handle, cells);
    while (handle.length < LEAST_COMMON_HANDLE_BYTES) handle.byte(0);
    return handle;
  }

  #startEntry(prefix: ByteWriter): void {
    this.#key.length = this.#value.length = 0;
    this.#key.words(prefix.view, 0, prefix.length);
  }
}

function requiredCells({ columns, handle }: Table): number[] {
  const refusesNull = TypeFlag.NotNull | TypeFlag.BecomingNotNull;
  const positions = columns.flatMap((column, at) =>
    hasFlag(column.type, refusesNull) && !isVirtual(column) ? [at] : [],
  );
  return handle.kind === 'rowid' ? [...positions, columns.length] : positions;
}

function handleSource(table: Table, rules: KeyRules): KeyPartsWriter | number {
  const { handle } = table;
  if (handle.kind === 'common') return new KeyPartsWriter(table, handle.index.parts, rules);
  return handle.kind === 'integer' ? positionOf(table, handle.column) : table.columns.length;
}

function storedCells(table: Table, newCollations: boolean): StoredCell[] {
  return table.columns.flatMap((column, position) => {
    if (isVirtual(column) || isWholeInHandle(table, column, newCollations)) return [];
    const listsNull = column.insertDefault.kind !== 'null' || column.originDefault.kind !== 'null';
    return [{ id: column.id, position, listsNull }];
  });
}

function isWholeInHandle({ handle }: Table, column: Column, newCollations: boolean): boolean {
  if (handle.kind !== 'common') return handle.kind === 'integer' && handle.column.id === column.id;
  const part = handle.index.parts.find((candidate) => candidate.column.id === column.id);
  return part !== undefined && part.prefixLength < 0 && !needsRestoredData(column.type, newCollations);
}

import { setImmediate } from 'node:timers/promises';
import type { ByteWriter } from '../../codec/byte-writer.js';
import { equalBytes, NO_BYTES } from '../../codec/bytes.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { type EntrySink, RowEncoder } from '../../codec/row/row-encoder.js';
import { entriesOfCells, type RowEntry } from '../../codec/row/row-entries.js';
import { physicalIdIn } from '../../codec/table-keys.js';
import { checkKeyLength } from '../../kv/limits.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyValue } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, Index, Partition, Table } from '../../model/table.js';
import type { SpoolOp } from '../../spool/entry.js';
import type { SpoolSettings } from '../../spool/settings.js';
import { asBytes, type Bytes, Spool } from '../../spool/spool.js';
import type { Binding } from '../../sql/functions/definition.js';
import { throwIfAborted } from '../../util/abort.js';
import { fullName } from '../eligibility.js';
import { type PartitionRouter, partitionRouter } from '../rows/partition-router.js';
import { type RowCheck, rowCheckOf } from '../rows/row-checks.js';
import { placed } from '../rows/row-reader.js';
import { RowSet } from './row-set.js';
import { lockOf, Stage } from './stages.js';
import { digestOf, type StoredRow } from './stored-rows.js';

/** TiDB's default `txn-entry-size-limit`. TiKV would take a little more, and TiDB could then not update the row. */
const MAX_ENTRY_BYTES = 6 * 2 ** 20;
/** Encoding yields to the event loop this often, so that other calls and other loads' heartbeats can run. */
const ROWS_PER_TURN = 4096;
/** The first rows all go to one lane of the spool. Each lane allocates a block, which would be wasted on few rows. */
const ROWS_IN_ONE_LANE = 64;

const NO_CHECK: RowCheck = () => {};

/** `merge` and `update` leave finding the stored rows to the caller, who `claim`s the key that it matches by. */
export type OnDuplicate = 'fail' | 'replace' | 'ignore' | 'merge' | 'update';

export interface WriteBufferSettings {
  table: Table;
  binding: Binding;
  onDuplicate: OnDuplicate;
  spool: SpoolSettings;
  /** As in `KeyRules`. */
  cutsAtReplacement: boolean | undefined;
  /** Throws if the transaction cannot take this many more bytes. */
  checkBytes(bytes: number): void;
}

/** What an update may have to do to the cells of a row that it changes. */
interface UpdateSteps {
  /** Sets the columns that follow any change. */
  touch(): void;
  renewRowId(signal: AbortSignal): Promise<void>;
}

/**
 * What one statement does to one table, row by row; rows are numbered from 1. After each row, await `catchUp` if
 * `isBehind`. It has no effect until a transaction applies it, and must always be closed.
 */
export class WriteBuffer {
  rowCount = 0;
  bytes = 0;
  /** For messages: the rows that a load in chunks sent before these. */
  rowsBefore = 0;
  /** Whether it deletes or rewrites stored rows. */
  altersRows: boolean;
  /** Its highest explicit id, if one of them may lie in a range that a TiDB node has cached. Otherwise 0. */
  cachedIdsUpTo = 0n;
  /** The schema's version when it first reserved or gave an id, if it has. */
  idsReservedAt: number | undefined;
  deduplicates = false;
  /** Whether its rows were made from stored ones, and so are out of date if those change. */
  isFromQuery = false;
  readonly table: Table;
  readonly stage: Stage;
  /** The stored rows that already had the values given for them. */
  locks: Stage;
  /** The columns that it sets in stored rows, unless it replaces or deletes whole ones. */
  setColumns: readonly Column[] | undefined;
  /** The unique keys that each row would take, sorted by key, from which settle.ts finds the duplicates. */
  readonly claims: Spool;
  readonly encoder: RowEncoder;
  route: PartitionRouter;
  private claimsAll: boolean;
  private claimsFinished: Promise<void> | undefined;
  /**
   * The spool's lane for the next entry. A row's entries come in a fixed order, so the record and each index get a lane
   * of their own, in which keys often ascend already.
   */
  private lane = 0;
  private digest = asBytes(NO_BYTES);
  private rowsAtTurn = 0;
  /** Made when first needed, since a DELETE may be of a table whose rows cannot be checked. */
  private checkInsert: RowCheck | undefined;
  private checkUpdate: RowCheck | undefined;
  /** The rest of the last row's work, which has to wait for the cluster. */
  private finishRow: ((signal: AbortSignal) => Promise<void>) | undefined;

  constructor(readonly settings: WriteBufferSettings) {
    const { table, binding, onDuplicate } = settings;
    this.table = table;
    this.altersRows = onDuplicate === 'replace';
    this.encoder = new RowEncoder(table, binding.newCollations, settings.cutsAtReplacement);
    this.route = partitionRouter(table, binding);
    this.claimsAll = onDuplicate === 'replace' || onDuplicate === 'ignore';
    this.stage = new Stage(settings.spool, onDuplicate === 'merge' || onDuplicate === 'update' ? 'merge' : 'statement');
    this.locks = new Stage(settings.spool);
    this.claims = new Spool(settings.spool);
  }

  get isBehind(): boolean {
    return (
      this.finishRow !== undefined || this.stage.spool.needsRoom || this.rowCount - this.rowsAtTurn >= ROWS_PER_TURN
    );
  }

  async catchUp(signal: AbortSignal): Promise<void> {
    const { finishRow } = this;
    if (finishRow) {
      this.finishRow = undefined;
      await finishRow(signal).catch((error) => Promise.reject(this.inRow(error)));
      if (!this.isBehind) return;
    }
    this.rowsAtTurn = this.rowCount;
    this.settings.checkBytes(this.bytes);
    await this.stage.spool.makeRoom();
    await this.claims.makeRoom();
    await this.locks.spool.makeRoom();
    await setImmediate();
    throwIfAborted(signal);
  }

  /** Call it before the first row. Of the rows that share a key, only the last is then kept. */
  deduplicate(): void {
    this.deduplicates = true;
    this.claimsAll = true;
  }

  /** For a PARTITION clause: a row that belongs in any other is an error. */
  confineTo(partitions: readonly Partition[]): void {
    const { route } = this;
    this.route = (cells) => {
      const physicalId = route(cells);
      if (partitions.some(({ id }) => id === physicalId)) return physicalId;
      throw new TiflightError('invalid', 'Found a row not matching the given partition set', {
        mysqlCode: MysqlCode.RowDoesNotMatchGivenPartitionSet,
      });
    };
  }

  insert(cells: RowCells): void {
    this.startRow();
    try {
      this.checkInsert ??= rowCheckOf(this.table, this.settings.binding) ?? NO_CHECK;
      this.checkInsert(cells);
      this.encoder.encode(cells, this.route(cells), this.sink);
    } catch (error) {
      throw this.inRow(error);
    }
  }

  /** Deletes one row, given the keys of its record and index entries. */
  delete(keys: readonly Uint8Array[]): void {
    this.startRow();
    this.altersRows = true;
    for (const key of keys) this.add('delete', asBytes(key), asBytes(NO_BYTES));
  }

  /** Writes only the entries that differ, and says whether any did. The cells must then stay as they are until `catchUp`. */
  update({ entries: old }: StoredRow, cells: RowCells, { touch, renewRowId }: UpdateSteps): boolean {
    this.startRow();
    this.altersRows = true;
    try {
      const entriesIn = (physicalId: number) => entriesOfCells(this.encoder, cells, physicalId);
      // Left as it is, a row stays in its partition, even if another connection's zone would route it elsewhere.
      if (entriesIn(physicalIdIn(old[0].key)).every((entry, at) => isSame(entry, old[at]))) {
        this.locks.spool.addEntry(lockOf(old[0]));
        return false;
      }
      touch();
      this.checkUpdate ??= rowCheckOf(this.table, this.settings.binding, this.setColumns) ?? NO_CHECK;
      this.checkUpdate(cells);
      const physicalId = this.route(cells);
      const write = () => this.rewrite(old, entriesIn(physicalId));
      // An exchanged partition may hold the same row ids, so a row that moves gets a new one (table/tables/partition.go).
      if (this.table.handle.kind !== 'rowid' || physicalId === physicalIdIn(old[0].key)) write();
      else this.finishRow = (signal) => renewRowId(signal).then(write);
      return true;
    } catch (error) {
      throw this.inRow(error);
    }
  }

  /** Claims a key for the row just given. Of the rows that claim one key, a merge keeps the last. */
  claim(key: Uint8Array): void {
    this.claims.addEntry({ op: 'insert', row: this.rowCount, key, value: NO_BYTES });
  }

  finishClaims(signal: AbortSignal): Promise<void> {
    this.claimsFinished ??= this.claims.finish(() => throwIfAborted(signal));
    return this.claimsFinished;
  }

  /** Undoes what settle.ts has decided, so that it can decide again on later rows. */
  async unsettle(cachedIdsUpTo: bigint): Promise<void> {
    const { locks } = this;
    [this.stage.dropped, this.locks, this.cachedIdsUpTo] = [
      new RowSet(),
      new Stage(this.settings.spool),
      cachedIdsUpTo,
    ];
    await locks.release();
  }

  async close(): Promise<void> {
    await Promise.all([this.stage.release(), this.locks.release(), this.claims.close()]);
  }

  private rewrite(old: readonly RowEntry[], entries: readonly RowEntry[]): void {
    for (const [at, entry] of entries.entries()) {
      const [key, value] = [asBytes(entry.key), asBytes(entry.value)];
      if (!equalBytes(entry.key, old[at].key)) {
        this.add('delete', asBytes(old[at].key), asBytes(NO_BYTES));
        this.add(entry.isUnique ? 'insert' : 'put', key, value);
      } else if (at === 0 || !isSame(entry, old[at])) this.add('overwrite', key, value);
    }
  }

  private startRow(): void {
    this.rowCount++;
    this.lane = 0;
  }

  private inRow(error: unknown): unknown {
    return placed(error, `Cannot write row ${this.rowsBefore + this.rowCount} to '${fullName(this.table)}'`);
  }

  private readonly sink: EntrySink = (key, value, isUnique, index) => {
    if (this.claimsAll && isUnique) this.claimEntry(key, value, index);
    this.add(isUnique ? 'insert' : 'put', key, value);
  };

  private claimEntry(key: ByteWriter, value: ByteWriter, index: Index | undefined): void {
    if (!index && this.settings.onDuplicate === 'replace') {
      this.digest = asBytes(digestOf(this.table, { key: key.finish(), value: value.finish() }));
    }
    // A row id is new, so nobody else has it.
    if (index || this.table.handle.kind !== 'rowid')
      this.claims.add(this.lane, 'insert', this.rowCount, key, this.digest);
  }

  private add(op: SpoolOp, key: Bytes, value: Bytes): void {
    checkSize(key, value);
    this.bytes += key.length + value.length;
    this.stage.spool.add(this.lane, op, this.rowCount, key, value);
    if (this.rowCount > ROWS_IN_ONE_LANE) this.lane++;
  }
}

const isSame = (a: KeyValue, b: KeyValue): boolean => equalBytes(a.key, b.key) && equalBytes(a.value, b.value);

function checkSize(key: Bytes, value: Bytes): void {
  checkKeyLength(key.length);
  const size = key.length + value.length;
  if (size > MAX_ENTRY_BYTES) {
    const message = `Entry too large: it takes ${size} bytes, and TiDB's limit is ${MAX_ENTRY_BYTES}. Split its values`;
    throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.EntryTooLarge });
  }
}

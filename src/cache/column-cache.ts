/**
 * The column cache keeps what scans have read: for a table's rows in one region, a copy of some columns (copy.ts) in a
 * file that compute workers share (cache-file.ts, layout.ts). A copy notes the region's data version. Every statement
 * asks TiKV for that version at its own timestamp, so a copy is exactly as fresh as the store. This file decides what
 * becomes of each region's read, and which copies make room. demand.ts tells the planner which columns are worth giving
 * up pushdown for, and query/cached-read.ts does the reading.
 */

import { toHex } from '../codec/bytes.js';
import type { DataVersion, VersionAnswer } from '../kv/types.js';
import { messageOf } from '../model/errors.js';
import type { KeyRange } from '../model/key-range.js';
import type { Table } from '../model/table.js';
import type { CacheFacts } from '../planner/context.js';
import type { CachedScan } from '../planner/plan.js';
import type { Extent } from '../spool/spill-file.js';
import { handleColumnsOf } from '../sql/bound/handle-columns.js';
import type { Log } from '../telemetry/log.js';
import { offerGauges } from '../telemetry/metrics.js';
import { CacheFile } from './cache-file.js';
import { type Copy, CopyWriter } from './copy.js';
import { Demand } from './demand.js';
import type { ScanColumn } from './scan-columns.js';

/** Bounds the entries' memory, in units of about 400 bytes: one for each column of a copy, and a few for the entry. */
const MOST_WEIGHT = 100_000;
const ENTRY_WEIGHT = 3;
/** After so many fills that served no statement, a region is filled only once its version has stood still. */
const MOST_WASTED_FILLS = 2;
/** A stale copy that had so many hits is refilled with all its columns, since others will want them. */
const HITS_TO_KEEP_COLUMNS = 3;
const NO_ROOM_PAUSE_MS = 30_000;
const NO_VERSIONS_PAUSE_MS = 10 * 60_000;

/** What is known of one range of keys. */
export interface Entry {
  tableId: number;
  weight: number;
  copy: Copy | undefined;
  /** Of a stale copy that was worth keeping. */
  former?: Copy['origin'] | undefined;
  /** The last that TiKV gave. */
  version: DataVersion | undefined;
  /** A scan at this timestamp or before meets newer rows or a lock, in this version. */
  unsettledTs: bigint;
  wastedFills: number;
  isFilling: boolean;
  isReused: boolean;
  pausedUntil: number;
  /** By the cache's own count of reads. */
  askedAt: number;
  askedBeforeAt: number;
}

/** A hit's copy is retained for the caller. */
export type Source = { range: KeyRange } & (
  | { outcome: 'hit'; copy: Copy; entry: Entry }
  | { outcome: 'fill'; version: DataVersion; entry: Entry }
  | { outcome: 'bypass' }
);

/** A copy in the making. `end` must be called, and only its first call counts. */
export interface Fill {
  /** The statement's own come first. */
  columns: readonly ScanColumn[];
  add(chunks: readonly Uint8Array[]): Promise<void>;
  end(outcome: 'whole' | 'unsettled' | 'broken off'): void;
}

const placeOf = ({ start, end }: KeyRange): string => `${toHex(start)}-${toHex(end)}`;

export class ColumnCache implements CacheFacts {
  /** Nothing if the file cannot be made: the gateway then reads as it would without a cache. */
  static async open(directory: string, budgetBytes: number, log: Log): Promise<ColumnCache | undefined> {
    try {
      return budgetBytes > 0 ? new ColumnCache(await CacheFile.open(directory, budgetBytes), log) : undefined;
    } catch (error) {
      log.warn({ directory, error: messageOf(error) }, 'the column cache is off, since its file cannot be made');
      return undefined;
    }
  }

  readonly demand = new Demand();
  /** By place, the least recently asked for first. */
  private readonly entries = new Map<string, Entry>();
  private weight = 0;
  private reads = 0;
  private pausedUntil = 0;
  private readonly withdrawGauges = offerGauges({ cache_disk_bytes: () => this.file.usedBytes });

  private constructor(
    readonly file: CacheFile,
    private readonly log: Log,
  ) {}

  get budgetBytes(): number {
    return this.file.budgetBytes;
  }

  /** False for a while after a store gave no version. */
  get isUsable(): boolean {
    return performance.now() >= this.pausedUntil;
  }

  wantedColumns(tableId: number): ReadonlySet<number> {
    return this.demand.wantedColumns(tableId);
  }

  versionOf(range: KeyRange): DataVersion | undefined {
    return this.entries.get(placeOf(range))?.version;
  }

  /** Where a statement at `ts` gets a range's rows, given what TiKV has just told it of that range. */
  sourceOf(scan: CachedScan, ts: bigint, { range, version, isSupported }: VersionAnswer): Source {
    if (!isSupported) this.pausedUntil = performance.now() + NO_VERSIONS_PAUSE_MS;
    if (!version) return { range, outcome: 'bypass' };
    const entry = this.touch(placeOf(range), scan.tableId);
    const hasChanged = entry.version?.name !== version.name;
    if (hasChanged) Object.assign(entry, { version, unsettledTs: 0n });
    if (entry.copy && entry.copy.origin.version.name !== version.name) {
      entry.former = entry.copy.hits >= HITS_TO_KEEP_COLUMNS ? entry.copy.origin : undefined;
      this.drop(entry);
    }
    const { copy } = entry;
    if (copy && serves(copy, scan, ts)) {
      copy.retain();
      copy.hits++;
      Object.assign(entry, { wastedFills: 0, isReused: true });
      return { range, outcome: 'hit', copy, entry };
    }
    const isVain = hasChanged ? entry.wastedFills >= MOST_WASTED_FILLS : ts <= entry.unsettledTs;
    if (isVain || performance.now() < entry.pausedUntil) return { range, outcome: 'bypass' };
    return { range, outcome: 'fill', version, entry };
  }

  /** Nothing if another statement is filling that range. */
  beginFill(
    source: Extract<Source, { outcome: 'fill' }>,
    { tableId, definition, columnIds }: CachedScan,
    readTs: bigint,
    offered: ScanColumn[],
  ): Fill | undefined {
    const { entry, range, version } = source;
    if (entry.isFilling) return undefined;
    const place = placeOf(range);
    const before = entry.copy?.origin ?? entry.former;
    // A region that has gone stale before may do so again before its companions are read.
    const isSteady = entry.copy !== undefined || (!entry.isReused && entry.wastedFills === 0);
    const own = isSteady ? offered : offered.slice(0, columnIds.length);
    const others = before?.definition === definition ? before.columns : [];
    const columns = [...own, ...others.filter(({ id }) => !own.some((column) => column.id === id))];
    const origin = { place, version, definition, readTs, columns };
    const writer = new CopyWriter(this.file, origin, (bytes) => this.allocate(bytes, entry));
    let state: 'open' | 'full' | 'ended' = 'open';
    let writing: Promise<unknown> = Promise.resolve();
    entry.isFilling = true;
    entry.wastedFills++;
    const add = async (chunks: readonly Uint8Array[]): Promise<void> => {
      const isKept = await writer.add(chunks).catch((error) => {
        this.log.warn({ error: messageOf(error) }, 'cannot write to the column cache');
        return false;
      });
      if (isKept || state !== 'open') return;
      state = 'full';
      entry.pausedUntil = performance.now() + NO_ROOM_PAUSE_MS;
      writer.abandon();
    };
    return {
      columns,
      add: async (chunks) => {
        if (state === 'open') writing = add(chunks);
        await writing;
      },
      end: (outcome) => {
        if (state === 'ended') return;
        const isWhole = state === 'open' && outcome === 'whole' && this.entries.get(place) === entry;
        [state, entry.isFilling] = ['ended', false];
        if (outcome === 'unsettled' && readTs > entry.unsettledTs) entry.unsettledTs = readTs;
        if (!isWhole) return void writing.then(() => writer.abandon());
        this.drop(entry);
        Object.assign(entry, { copy: writer.finish(), former: undefined });
        this.weigh(entry, ENTRY_WEIGHT + columns.length);
        this.demand.note({ tableId, columnIds: columns.map(({ id }) => id), share: 1 });
      },
    };
  }

  discardDamaged({ entry, copy }: Extract<Source, { outcome: 'hit' }>): void {
    if (entry.copy !== copy) return;
    this.log.warn({}, "a copy in the column cache's file is damaged, and is read again");
    this.drop(entry);
  }

  /** Has the next statement that reads the table fill the cache, whatever became of earlier fills. */
  wantAll(table: Table): void {
    const columnIds = [...table.columns, ...handleColumnsOf(table)].map(({ id }) => id);
    this.demand.forget(table.id);
    this.demand.note({ tableId: table.id, columnIds, share: 1 });
    for (const entry of this.entries.values()) {
      if (entry.tableId === table.id) Object.assign(entry, { wastedFills: 0, pausedUntil: 0 });
    }
  }

  /** Drops the table's copies, and forgets that it was read. */
  forget(tableId: number): void {
    this.demand.forget(tableId);
    for (const [place, entry] of this.entries) if (entry.tableId === tableId) this.remove(place, entry);
  }

  async close(): Promise<void> {
    this.withdrawGauges();
    await this.file.close();
  }

  private touch(place: string, tableId: number): Entry {
    const entry = this.entries.get(place) ?? newEntry(tableId);
    Object.assign(entry, { tableId, askedBeforeAt: entry.askedAt, askedAt: ++this.reads });
    this.entries.delete(place);
    this.entries.set(place, entry);
    if (entry.weight === 0) this.weigh(entry, ENTRY_WEIGHT);
    return entry;
  }

  private weigh(entry: Entry, weight: number): void {
    this.weight += weight - entry.weight;
    entry.weight = weight;
    for (const [place, oldest] of this.entries) {
      if (this.weight <= MOST_WEIGHT) return;
      this.remove(place, oldest);
    }
  }

  /**
   * Copies that were never reused go first. Another goes only if it has lain idle since the last time that the new one's
   * rows were asked for. So one large export cannot flush what others reuse.
   */
  private allocate(bytes: number, filled: Entry): Extent | undefined {
    let extent = this.file.allocate(bytes);
    for (const mayGo of [
      (it: Entry) => !it.isReused || it === filled,
      (it: Entry) => it.askedAt < filled.askedBeforeAt,
    ]) {
      for (const entry of this.entries.values()) {
        if (extent) return extent;
        if (!entry.copy || entry.copy.isInUse || !mayGo(entry)) continue;
        this.drop(entry);
        entry.isReused &&= entry === filled;
        extent = this.file.allocate(bytes);
      }
    }
    return extent;
  }

  private drop(entry: Entry): void {
    entry.copy?.release();
    entry.copy = undefined;
  }

  private remove(place: string, entry: Entry): void {
    this.drop(entry);
    this.weight -= entry.weight;
    this.entries.delete(place);
  }
}

/** TiKV does not compare timestamps: it would vouch for a copy that holds rows newer than the statement. */
const serves = ({ origin }: Copy, { definition, columnIds }: CachedScan, ts: bigint): boolean =>
  origin.readTs <= ts &&
  origin.definition === definition &&
  columnIds.every((id) => origin.columns.some((column) => column.id === id));

const newEntry = (tableId: number): Entry => ({
  tableId,
  weight: 0,
  copy: undefined,
  version: undefined,
  unsettledTs: 0n,
  wastedFills: 0,
  isFilling: false,
  isReused: false,
  pausedUntil: 0,
  askedAt: 0,
  askedBeforeAt: 0,
});

import type { ColumnType } from '../model/column-type.js';
import type { KeyRange, KeyValue } from '../model/key-range.js';
import type { InResourceGroup, ReadOptions, StoredRows, TiflashUse } from '../model/read-options.js';
import type { Lease, WorkingMemory } from '../util/memory-budget.js';
import type { Batch } from './commit/batch.js';

/** The data as of one timestamp. TiKV serves a timestamp that GC has passed with rows missing: see `SnapshotHold`. */
export interface Snapshot {
  readonly ts: bigint;
  get(key: Uint8Array, signal?: AbortSignal): Promise<Uint8Array | undefined>;
  /** Takes keys in any order, repeats included. Gives those that exist, once each, in key order. */
  batchGet(keys: readonly Uint8Array[], signal?: AbortSignal): Promise<KeyValue[]>;
  /** The same under a query's choice of replica, priority and isolation. */
  getForQuery(keys: readonly Uint8Array[], request: GetRequest): Promise<KeyValue[]>;
  scan(range: KeyRange, signal?: AbortSignal, pagePairs?: number): AsyncIterable<KeyValue[]>;
  /** Pages in key order, none of them empty. */
  coprocess(request: CoprocessorRequest): AsyncIterable<Page>;
  dataVersion(question: VersionQuestion): Promise<VersionAnswer>;
}

export type GetRequest = Pick<CoprocessorRequest, 'options' | 'signal' | 'counters'>;

/** While a region keeps one, nothing has been written to it. Only names may be compared. */
export interface DataVersion {
  name: string;
  index: bigint;
}

export interface VersionQuestion {
  range: KeyRange;
  /** A plan for that range that scans little. TiKV runs it unless the version is `known`. */
  dag: Uint8Array;
  known: DataVersion | undefined;
  options: ReadOptions | undefined;
  signal: AbortSignal;
}

export interface VersionAnswer {
  /** The part of the range that lies in its first region. */
  range: KeyRange;
  version: DataVersion | undefined;
  /** False for a store that keeps no versions. */
  isSupported: boolean;
}

export interface CoprocessorRequest {
  /** A serialized `tipb.DAGRequest` that scans forwards, unless it is bounded. */
  dag: Uint8Array;
  /** Ascending and disjoint, over any number of regions. */
  ranges: KeyRange[];
  /** The plan ends in a small limit, so each region answers in one page. */
  isBounded?: boolean;
  options?: ReadOptions | undefined;
  /** For a table scan that TiFlash is to run. */
  tiflash?: TiflashUse | undefined;
  signal?: AbortSignal;
  /** Added to as the scan goes on. */
  counters?: StoreCounters;
  /** The most bytes that a row can have. If it is given, the first page is as large as that allows. */
  widestRow?: number | undefined;
  /** Of the columns that come back. With them, a large page can be cut between any two rows. */
  types?: readonly ColumnType[];
  /** With `types`, lets pages be read by KvScan where that is cheaper. */
  storedRows?: StoredRows | undefined;
  /** Is set if a page meets a lock or a row newer than the snapshot, so that a later snapshot may see other rows. */
  freshness?: { hasMetNewer: boolean } | undefined;
}

/** A page has at least 32 rows, however wide. This is what a gateway does about those that come out large. */
export interface LargePages {
  /** Such a page is received only under a lease from here. */
  memory: WorkingMemory;
  /** Takes over the page and its lease, and gives its rows as small pages. An abort frees all that is left. */
  divide(page: Page, request: CoprocessorRequest, lease: Lease, signal: AbortSignal): AsyncIterable<Page>;
}

export interface StoreCounters {
  pages: number;
  bytes: number;
  retries: number;
}

/** The chunks are views of one response, which belongs to the receiver. */
export interface Page {
  encoding: 'chunk' | 'datum';
  chunks: Uint8Array[];
}

/** Keeps GC from passing a timestamp. */
export interface SnapshotHold {
  /** Throws unless GC has left the timestamp alone so far. Call it after reading and before releasing the data. */
  verify(): void | Promise<void>;
  /** Ends the hold, at once or after `lingerMs`. Only the first call counts. */
  release(lingerMs?: number): void;
}

export interface Mutation {
  /** An insert is a put that fails with `DuplicateKeyError` on a live value. A lock changes nothing. */
  op: 'put' | 'insert' | 'delete' | 'lock';
  key: Uint8Array;
  value: Uint8Array;
  /** What the writer knows of the key's committed value. TiKV fails the write if it is wrong. */
  assertion?: 'exists' | 'absent';
}

/** Strictly ascending over the whole stream. Keys and values must stay unchanged until the commit ends. */
export type Mutations = AsyncIterable<Mutation[] | Batch> | Iterable<Mutation[] | Batch>;

/** The part of a write that lies in a range. */
export interface Section {
  range: KeyRange;
  mutations: Mutations;
}

/** A key of a write, and the bytes that lie about it. */
export interface KeySample {
  key: Uint8Array;
  bytes: number;
}

export interface Pessimistic {
  forUpdateTs: bigint;
  /** A key is `covered` if nobody writes it without a lock on another, which the transaction holds. */
  guardOf(key: Uint8Array): 'locked' | 'covered' | 'none';
  /** Called once the commit is sure to decide the primary. */
  takeOver(): void;
}

/** Keeps a large write's keys out of memory between its two phases. */
export interface KeyShelf {
  /** Gives the way to read them back. */
  put(bytes: Uint8Array): Promise<() => Promise<Uint8Array>>;
}

/** What another process needs in order to write keys of a transaction. */
export type Joining = Pick<Write, 'startTs' | 'primary' | 'resourceGroup'>;

/** Its keys, which nobody else may write for the transaction. */
export type Part = Joining & Pick<Write, 'mutations' | 'keyShelf'>;

/** Someone who writes a part of a transaction. */
export interface Participant {
  /** Called once the primary is locked. If it returns, every key is locked and nothing more will be sent. */
  prewrite(signal: AbortSignal): Promise<void>;
  /** Called with the primary's verdict, in which 0 is a rollback, and never during `prewrite`. It must not throw. */
  finish(commitTs: bigint): Promise<void>;
}

export interface Write extends InResourceGroup {
  startTs: bigint;
  /** A dedicated key, locked without data; never among the mutations. See `dedicatedPrimary`. */
  primary: Uint8Array;
  /** One stream fills one region at a time. Sections, ascending and disjoint, are sent side by side. */
  mutations: Mutations | { sections: Section[] };
  /** They write the rest of its keys. */
  participants?: readonly Participant[] | undefined;
  /** Without it, a large write's locks are finished by region, which costs the stores more. */
  keyShelf?: KeyShelf | undefined;
  /** Its locks expire within seconds of the last heartbeat, and not after a minute. */
  isSmall?: boolean;
  /** Runs at the commit timestamp, or for a one-phase commit at the one before. Throwing aborts the write. */
  beforeCommit?(commitTs: bigint): Promise<void>;
  /** Whatever could make `beforeCommit` throw writes this key first. See `Fence`. */
  fenceKey?: Uint8Array;
  /** If it holds row locks. Every key that it has locked must be among the mutations. */
  pessimistic?: Pessimistic | undefined;
  /** Heeded up to the commit point. */
  signal?: AbortSignal;
}

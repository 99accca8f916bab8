// A read of a table that the statement's transaction has written to. The store runs the usual request over the rows
// that the transaction has not touched, and the gateway does the same work on the others, a batch at a time.
import { lastRelease } from '../catalog/release.js';
import { Batch } from '../codec/batch/batch.js';
import { ByteWriter } from '../codec/byte-writer.js';
import { compareBytes, keyAfter, prefixEnd } from '../codec/bytes.js';
import { decodeRecord } from '../codec/row/decode-record.js';
import { RowCells } from '../codec/row/row-cells.js';
import { RowEncoder } from '../codec/row/row-encoder.js';
import { physicalIdIn, recordRange } from '../codec/table-keys.js';
import type { Chunks } from '../compute/job.js';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import { rangeOfKey, rangesBefore, rangesFrom } from '../kv/routing/ranges.js';
import { TiflightError } from '../model/errors.js';
import type { KeyRange, KeyValue } from '../model/key-range.js';
import { countLeading } from '../model/search.js';
import type { Table } from '../model/table.js';
import type { Value } from '../model/value.js';
import { groupBy } from '../planner/group-by.js';
import type { Lookup, StoreRead, WrittenRead } from '../planner/plan.js';
import { handleColumnsOf } from '../sql/bound/handle-columns.js';
import { ROW_ID_COLUMN_ID } from '../sql/bound/relation.js';
import { isSliceOver, nextSlice } from '../util/time-slice.js';
import { RowFetcher } from './lookup.js';
import { type Batches, encoded, runStep } from './steps.js';
import { fetchPages, type StoreSession } from './store.js';

/** So many written records are decoded, and cut out of the store's ranges, at a time. */
const WRITES_AT_ONCE = 4096;

/** What a transaction has last done to a key. */
export type Write = KeyValue & { op: string };

/** A transaction's writes to a table, as of one statement. */
export interface WrittenView {
  /** In key order. The ranges ascend. */
  writesIn(ranges: readonly KeyRange[]): AsyncIterable<Write[]>;
  /** The same, for a reader that may outlast the transaction. */
  share(): WrittenView;
  close(): Promise<void>;
}

interface Lent {
  table: Table;
  view: WrittenView;
}

/** The views of this process's open transactions. A plan names one by its id, since a ticket cannot hold a view. */
export type WrittenViews = Map<string, Lent>;

/** Keeps the read's view, if it has one, for as long as `pages` runs, even if the transaction ends meanwhile. */
export function keepingView(
  store: StoreSession,
  { written }: StoreRead,
  pages: (store: StoreSession) => AsyncGenerator<Chunks>,
): AsyncGenerator<Chunks> {
  async function* kept({ viewId }: WrittenRead) {
    const { table, view: lent } = lentView(store, viewId);
    const view = lent.share();
    try {
      yield* pages({ ...store, writtenViews: new Map([[viewId, { table, view }]]) });
    } finally {
      await view.close();
    }
  }
  return written ? kept(written) : pages(store);
}

function lentView({ writtenViews }: StoreSession, viewId: string): Lent {
  const lent = writtenViews.get(viewId);
  if (lent) return lent;
  const problem =
    "The result holds a transaction's own writes or a temporary table, and those are gone or on another gateway";
  throw new TiflightError('not-found', problem, {
    remedy: 'Run the query again, and fetch its rows before the commit or the DROP',
  });
}

/** Through an index, `ranges` must be all of the read's, since each call gives all the written rows that pass. */
export function readWritten(
  store: StoreSession,
  read: StoreRead,
  written: WrittenRead,
  ranges: KeyRange[],
): AsyncGenerator<Chunks> {
  return keepingView(store, read, (keeping) => {
    const reader = new WrittenReader(keeping, read, written, lentView(keeping, written.viewId));
    return read.lookup ? reader.byIndex(ranges, read.lookup) : reader.byHandle(ranges);
  });
}

class WrittenReader {
  constructor(
    private readonly store: StoreSession,
    private readonly read: StoreRead,
    private readonly written: WrittenRead,
    private readonly lent: Lent,
  ) {}

  /** In key order, unless the request ends in an aggregate or a TopN. */
  async *byHandle(ranges: KeyRange[]): AsyncGenerator<Chunks> {
    // A row does not say which partition it is from, and its key cannot be told without that.
    for (let rest of groupBy(ranges, ({ start }) => physicalIdIn(start)).values()) {
      for await (const writes of this.writesIn(rest)) {
        const { key } = writes[writes.length - 1];
        const stored = this.stored(withoutKeys(rangesBefore(rest, keyAfter(key)), writes));
        const records = writes.filter(isLive);
        if (this.written.handle) yield* this.merged(stored, records, this.written.handle);
        else {
          yield* stored;
          yield* this.ownPages(records);
        }
        rest = rangesFrom(rest, keyAfter(key));
        if (rest.length > 0 && !hasRoomAfter(key, rest[0].end)) rest.shift();
      }
      yield* this.stored(rest);
    }
  }

  /**
   * The transaction's index entries are of no use here. A row whose indexed columns it left alone has none, and those
   * that it deleted are the latest row's, which need not be the snapshot's. So rows are told apart by their handles.
   */
  async *byIndex(ranges: KeyRange[], lookup: Lookup): AsyncGenerator<Chunks> {
    const { store, read, written, lent } = this;
    if (ranges.length === 0) return;
    const fetcher = new RowFetcher(store, lookup, read.columns, (keys) => lent.view.writesIn(keys.map(rangeOfKey)));
    yield* fetcher.fetch(fetchPages(store, read.request, ranges, lookup.handleColumns));
    for await (const writes of this.writesIn(written.physicalIds.map(recordRange)))
      yield* this.ownPages(writes.filter(isLive));
  }

  private async *writesIn(ranges: readonly KeyRange[]): AsyncGenerator<Write[]> {
    for await (const writes of this.lent.view.writesIn(ranges)) {
      for (let at = 0; at < writes.length; at += WRITES_AT_ONCE) {
        if (isSliceOver()) await nextSlice(this.store.signal);
        yield writes.slice(at, at + WRITES_AT_ONCE);
      }
    }
  }

  private async *stored(ranges: KeyRange[]): AsyncGenerator<Chunks> {
    if (!this.written.isSpooled) yield* fetchPages(this.store, this.read.request, ranges, this.read.columns);
  }

  /** The records that pass the conditions. A row's number is its record's position. */
  private passing(records: readonly KeyValue[]): Batches {
    const { conditions, columns, columnIds } = this.written;
    const { table } = this.lent;
    const decoded = table.columns.filter(({ id }) => columnIds.includes(id));
    async function* all(): Batches {
      if (records.length === 0) return;
      const rows = records.map((record) => decodeRecord(table, record, decoded));
      const values = columnIds.map((id) => {
        const position = decoded.findIndex((column) => column.id === id);
        return rows.map(({ values, rowId = null }, row) => {
          if (position >= 0) return values[position];
          return id === ROW_ID_COLUMN_ID ? rowId : BigInt(physicalIdIn(records[row].key));
        });
      });
      // The vector kernels read chunks only.
      const chunk = Batch.ofValues(rows.length, columns, values).writeChunk(new ByteWriter(), columns).finish();
      yield [Batch.ofChunk(chunk, columns)];
    }
    return runStep({ kind: 'filter', input: this.read, conditions }, all(), this.store.signal);
  }

  private ownPages(records: readonly KeyValue[]): AsyncIterable<Chunks> {
    const { read, store } = this;
    const { partial: outputs } = this.written;
    const rows = this.passing(records);
    const given = outputs ? runStep({ kind: 'project', input: read, outputs }, rows, store.signal) : rows;
    return encoded(given, read.columns, false, store.signal);
  }

  /** The store's pages, with each record that passes put where its key belongs. All lie in one partition. */
  private async *merged(
    stored: AsyncIterable<Chunks>,
    records: readonly KeyValue[],
    handle: readonly number[],
  ): AsyncGenerator<Chunks> {
    const { columns } = this.read;
    let own = Batch.ofValues(0, [], []);
    for await (const [batch] of this.passing(records)) own = batch ?? own;
    if (own.rows === 0) return yield* stored;
    const keyOf = this.keyMaker(physicalIdIn(records[0].key));
    const write = (parts: Batch[]) => parts.map((part) => part.writeChunk(new ByteWriter(), columns).finish());
    for await (const chunks of stored) {
      if (own.rows === 0) {
        yield chunks;
        continue;
      }
      const parts: Batch[] = [];
      for (const chunk of chunks) {
        let theirs = Batch.ofChunk(chunk, columns);
        const handleAt = theirs.rowReader(handle);
        while (theirs.rows > 0) {
          const next = keyOf(handleAt(theirs.selection[0]));
          const before = countLeading(own.selection, (row) => compareBytes(records[row].key, next) < 0);
          if (before > 0) parts.push(own.slice(0, before));
          own = own.slice(before);
          const bound = own.rows > 0 && records[own.selection[0]].key;
          // The first row is taken in any case, so that the loop ends whatever the keys are.
          const isBelow = (row: number) => !bound || compareBytes(keyOf(handleAt(row)), bound) < 0;
          const count = 1 + countLeading(theirs.selection.subarray(1), isBelow);
          parts.push(theirs.slice(0, count));
          theirs = theirs.slice(count);
        }
      }
      const page = write(parts);
      recyclePage(chunks);
      if (page.length > 0) yield page;
    }
    if (own.rows > 0) yield write([own]);
  }

  private keyMaker(physicalId: number) {
    const { table } = this.lent;
    const encoder = new RowEncoder(
      table,
      this.written.newCollations,
      lastRelease(this.store.cluster).cutsAtReplacement,
    );
    const cells = new RowCells(table.columns);
    const positions = handleColumnsOf(table).map(({ id }) =>
      id === ROW_ID_COLUMN_ID ? cells.rowId : table.columns.findIndex((column) => column.id === id),
    );
    return (handle: readonly Value[]): Uint8Array => {
      cells.reset();
      for (const [at, position] of positions.entries()) cells.setValue(position, handle[at]);
      return encoder.keyOf(cells, physicalId);
    };
  }
}

const isLive = ({ op }: Write): boolean => op !== 'delete';

/** Whether a record could lie between this one and `end`. No record's key begins with another's. */
const hasRoomAfter = (key: Uint8Array, end: Uint8Array): boolean => compareBytes(prefixEnd(key), end) < 0;

/** What is left of ascending ranges without some ascending record keys that lie in them. */
function withoutKeys(ranges: readonly KeyRange[], keys: readonly { key: Uint8Array }[]): KeyRange[] {
  const left: KeyRange[] = [];
  let at = 0;
  for (const range of ranges) {
    let last: Uint8Array | undefined;
    const keepUpTo = (end: Uint8Array) => {
      if (last ? hasRoomAfter(last, end) : compareBytes(range.start, end) < 0)
        left.push({ start: last ? keyAfter(last) : range.start, end });
    };
    for (; at < keys.length && compareBytes(keys[at].key, range.end) < 0; last = keys[at++].key) keepUpTo(keys[at].key);
    keepUpTo(range.end);
  }
  return left;
}

import { Batch } from '../codec/batch/batch.js';
import { ByteWriter } from '../codec/byte-writer.js';
import { compareBytes, prefixEnd, toHex } from '../codec/bytes.js';
import { writeKeyDatum } from '../codec/datum.js';
import { LEAST_COMMON_HANDLE_BYTES, RECORD_PREFIX_LENGTH, recordPrefix } from '../codec/table-keys.js';
import type { Chunks } from '../compute/job.js';
import type { KeyRange } from '../model/key-range.js';
import { flattened } from '../model/lists.js';
import type { Value } from '../model/value.js';
import type { Lookup } from '../planner/plan.js';
import { type ColumnRef, columnRef } from '../sql/bound/expr.js';
import { joinAdjacent } from './endpoints.js';
import { interleave } from './interleave.js';
import { fetchPages, type StoreSession } from './store.js';

/** Fewer handles are not worth a call of their own. */
const LEAST_BATCH_ROWS = 256;
/** The id of the handle column that `scanSpan` adds. No column of a plan has this id. */
const SPAN_HANDLE_ID = Number.MIN_SAFE_INTEGER;

interface RowKey {
  physicalId: number;
  key: Uint8Array;
  /** The handle, where it is an integer. */
  handle: Value;
}

/** The rows that pages of an index point to, in no order. */
export class RowFetcher {
  constructor(
    private readonly store: StoreSession,
    private readonly lookup: Lookup,
    private readonly columns: readonly ColumnRef[],
    /** Those of some ascending record keys whose rows are not to be fetched, in order. */
    private readonly skippedAmong?: (keys: Uint8Array[]) => AsyncIterable<{ key: Uint8Array }[]>,
  ) {}

  fetch(indexPages: AsyncIterable<Chunks>): AsyncIterable<Chunks> {
    return interleave(this.batches(indexPages), this.lookup.concurrency);
  }

  private async *batches(indexPages: AsyncIterable<Chunks>): AsyncGenerator<AsyncIterable<Chunks>> {
    const { batchRows, concurrency } = this.lookup;
    for await (const chunks of indexPages) {
      const keys = await this.wantedOf(this.keysIn(chunks).sort((a, b) => compareBytes(a.key, b.key)));
      const size = Math.min(batchRows, Math.max(LEAST_BATCH_ROWS, Math.ceil(keys.length / concurrency)));
      for (let at = 0; at < keys.length; at += size) yield this.fetchBatch(keys.slice(at, at + size));
    }
  }

  private async wantedOf(keys: RowKey[]): Promise<RowKey[]> {
    if (!this.skippedAmong || keys.length === 0) return keys;
    const skipped = new Set<string>();
    for await (const batch of this.skippedAmong(keys.map(({ key }) => key)))
      for (const { key } of batch) skipped.add(toHex(key));
    return skipped.size > 0 ? keys.filter(({ key }) => !skipped.has(toHex(key))) : keys;
  }

  private keysIn(chunks: Chunks): RowKey[] {
    const { handleColumns, isPartitioned, physicalIds } = this.lookup;
    const prefixes = new Map(physicalIds.map((id) => [id, recordPrefix(id)]));
    const ids = handleColumns.map(({ id }) => id);
    const keyOf = (row: readonly Value[]): RowKey[] => {
      const physicalId = isPartitioned ? Number(row.at(-1)) : physicalIds[0];
      const prefix = prefixes.get(physicalId);
      return prefix ? [{ physicalId, key: this.recordKey(prefix, row), handle: row[0] }] : [];
    };
    return flattened(chunks.map((chunk) => flattened(Batch.ofChunk(chunk, handleColumns).mapRows(ids, keyOf))));
  }

  private recordKey(prefix: Uint8Array, row: readonly Value[]): Uint8Array {
    const { handleColumns, isPartitioned, isCommonHandle } = this.lookup;
    const key = new ByteWriter(32).bytes(prefix);
    if (!isCommonHandle) return key.comparableInt(row[0] as bigint).finish();
    const parts = handleColumns.length - (isPartitioned ? 1 : 0);
    for (let at = 0; at < parts; at++) writeKeyDatum(key, handleColumns[at].type, row[at]);
    while (key.length < RECORD_PREFIX_LENGTH + LEAST_COMMON_HANDLE_BYTES) key.byte(0);
    return key.finish();
  }

  private async *fetchBatch(keys: RowKey[]): AsyncGenerator<Chunks> {
    const { request, downgrade } = this.lookup;
    if (!downgrade || keys.length <= downgrade.threshold) {
      yield* fetchPages(this.store, request, rangesOfKeys(keys), this.columns);
      return;
    }
    // A span must not reach into another partition.
    for (const physicalId of new Set(keys.map((key) => key.physicalId))) {
      const own = keys.filter((key) => key.physicalId === physicalId);
      const handles = new Set(own.map(({ handle }) => handle));
      for (const ranges of await this.store.cluster.splitByRegion(rangesOfKeys(own), this.store.signal)) {
        if (ranges.length <= downgrade.threshold) yield* fetchPages(this.store, request, ranges, this.columns);
        else
          yield* this.scanSpan(
            downgrade.request,
            { start: ranges[0].start, end: ranges[ranges.length - 1].end },
            handles,
          );
      }
    }
  }

  /** Reads many keys of a region as one range, and drops the rows between them that were not asked for. */
  private async *scanSpan(
    request: Lookup['request'],
    span: KeyRange,
    handles: ReadonlySet<Value>,
  ): AsyncGenerator<Chunks> {
    const scanned = [...this.columns, columnRef(SPAN_HANDLE_ID, this.lookup.handleColumns[0].type)];
    for await (const chunks of fetchPages(this.store, request, [span], scanned)) {
      yield chunks.map((chunk) => {
        const batch = Batch.ofChunk(chunk, scanned);
        const read = batch.rowReader([SPAN_HANDLE_ID]);
        const wanted = batch.select(batch.selection.filter((row) => handles.has(read(row)[0])));
        return wanted.writeChunk(new ByteWriter(), this.columns).finish();
      });
    }
  }
}

const rangesOfKeys = (keys: readonly RowKey[]): KeyRange[] =>
  joinAdjacent(keys.map(({ key }) => ({ start: key, end: prefixEnd(key) })));

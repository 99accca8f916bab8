// A read through the column cache, region by region. TiKV is asked for each region's data version. A hit is read from
// the cache's file. A fill is read from the store with nothing pushed down, and kept if it met no newer row and no lock
// and the version is the same afterwards. A region that changes too often to be kept is read with its filters pushed.
import type { ColumnCache, Source } from '../cache/column-cache.js';
import { questionDag, requestFor, scanColumnsOf } from '../cache/scan-columns.js';
import { compareBytes, toHex } from '../codec/bytes.js';
import { chunkWidth, rowsIn } from '../codec/chunk/chunk.js';
import { chunkFrom, columnSegments } from '../codec/chunk/segments.js';
import type { Chunks } from '../compute/job.js';
import { recyclePage } from '../kv/grpc/reply-memory.js';
import { rangesBefore, rangesFrom } from '../kv/routing/ranges.js';
import type { DataVersion, VersionAnswer } from '../kv/types.js';
import type { KeyRange } from '../model/key-range.js';
import type { CachedScan, StoreRead } from '../planner/plan.js';
import { metrics } from '../telemetry/metrics.js';
import { LinkedAbortController, onAbort, throwIfAborted } from '../util/abort.js';
import { mapInParallel } from '../util/semaphore.js';
import { fetchPages, type StoreSession } from './store.js';

const QUESTIONS_AT_ONCE = 16;

export type Hit = Extract<Source, { outcome: 'hit' }>;

/** The parts of the read's spans that lie in a range. */
const spansIn = ({ spans }: CachedScan, { start, end }: KeyRange): KeyRange[] =>
  rangesBefore(rangesFrom(spans, start), end);

export const touchesSpans = (scan: CachedScan, range: KeyRange): boolean => spansIn(scan, range).length > 0;

export class CachedRead {
  private readonly dag: Uint8Array;

  constructor(
    private readonly cache: ColumnCache,
    private readonly store: StoreSession,
    private readonly read: StoreRead,
    private readonly scan: CachedScan,
  ) {
    this.dag = questionDag(scan);
  }

  /** The rows of ascending ranges, in key order. */
  async *pages(ranges: KeyRange[]): AsyncGenerator<Chunks> {
    for (const piece of await this.piecesOf(ranges)) {
      for await (const answer of this.answersOn(piece)) {
        const source = this.sourceOf(answer);
        yield* source.outcome === 'hit' ? this.fromCache(source) : this.fromStore(source);
      }
    }
    await this.store.checkSafePoint();
  }

  /** Asks all regions at once, for a compute worker that reads the hits itself. The caller releases their copies. */
  async survey(ranges: KeyRange[]): Promise<Source[]> {
    const answers = await mapInParallel(await this.piecesOf(ranges), QUESTIONS_AT_ONCE, async (piece) => {
      const own: VersionAnswer[] = [];
      for await (const answer of this.answersOn(piece)) own.push(answer);
      return own;
    });
    await this.store.checkSafePoint();
    return answers.flat().map((answer) => this.sourceOf(answer));
  }

  async *fromStore(source: Exclude<Source, Hit>, signal = this.store.signal): AsyncGenerator<Chunks> {
    const { cache, read, scan } = this;
    const store = { ...this.store, signal };
    const types = read.columns.map(({ type }) => type);
    const fill =
      source.outcome === 'fill' && cache.beginFill(source, scan, store.snapshotTs, scanColumnsOf(scan, types));
    if (!fill) return yield* fetchPages(store, read.request, spansIn(scan, source.range), read.columns);
    const freshness = { hasMetNewer: false };
    const widths = fill.columns.map(({ type }) => chunkWidth(type));
    let outcome: Parameters<typeof fill.end>[0] = 'broken off';
    // A consumer that was cancelled may never come back to run the `finally`.
    const stopListening = onAbort(signal, () => fill.end('broken off'));
    try {
      for await (const chunks of fetchPages(
        { ...store, freshness },
        requestFor(scan, fill.columns),
        [source.range],
        fill.columns,
      )) {
        if (!freshness.hasMetNewer) await fill.add(chunks);
        yield widths.length === types.length ? chunks : firstColumns(chunks, widths, types.length);
      }
      if (freshness.hasMetNewer) outcome = 'unsettled';
      else if ((await this.ask(source.range, source.version, signal)).version?.name === source.version.name)
        outcome = 'whole';
    } finally {
      stopListening();
      fill.end(outcome);
    }
  }

  /** The rows of a hit that its copy has not given. At one timestamp the store has the same rows in the same order. */
  async *rest({ range }: Hit, givenRows: number, signal = this.store.signal): AsyncGenerator<Chunks> {
    const { columns } = this.read;
    const widths = columns.map(({ type }) => chunkWidth(type));
    let skipped = 0;
    const own = scanColumnsOf(
      this.scan,
      columns.map(({ type }) => type),
    ).slice(0, columns.length);
    for await (const chunks of fetchPages({ ...this.store, signal }, requestFor(this.scan, own), [range], columns)) {
      const left = chunks.flatMap((chunk) => {
        const first = givenRows - skipped;
        skipped += Math.min(first, rowsIn([chunk]));
        if (first >= rowsIn([chunk])) return [];
        return first > 0 ? chunkFrom(chunk, widths, first) : chunk;
      });
      if (left.length > 0) yield left;
    }
  }

  private async *fromCache(hit: Hit): AsyncGenerator<Chunks> {
    const { cluster, snapshotTs, signal, checkSafePoint } = this.store;
    const account = cluster.pageMemory.open(snapshotTs, hit.range.start);
    const stopper = new LinkedAbortController(signal);
    onAbort(stopper.signal, () => {
      account.close();
      hit.copy.release();
    });
    let rows = 0;
    try {
      for (const pages = hit.copy.pages(this.scan.columnIds, account); ; ) {
        const { done, value } = await pages.next();
        throwIfAborted(signal);
        if (done && value === undefined) return;
        if (done && value === 'damaged') this.cache.discardDamaged(hit);
        if (done) break;
        await checkSafePoint();
        rows += rowsIn(value);
        yield value;
      }
    } finally {
      stopper.close();
    }
    yield* this.rest(hit, rows);
  }

  /** One range for each region and partition. The regions may have changed by the time that they are asked. */
  private async piecesOf(ranges: KeyRange[]): Promise<KeyRange[]> {
    const { cluster, signal } = this.store;
    const pieces = (await cluster.splitByKnownRegions(ranges, signal)).flat();
    return pieces.filter((piece) => touchesSpans(this.scan, piece));
  }

  private async *answersOn({ start, end }: KeyRange): AsyncGenerator<VersionAnswer> {
    const { versions, signal } = this.store;
    for (let range = { start, end }; compareBytes(range.start, end) < 0; ) {
      // A statement that reads a table twice asks once.
      const key = `${toHex(range.start)}-${toHex(end)}`;
      const asking = versions.get(key) ?? this.ask(range, this.cache.versionOf(range), signal);
      versions.set(key, asking);
      const answer = await asking;
      yield answer;
      range = { start: answer.range.end, end };
    }
  }

  private ask(range: KeyRange, known: DataVersion | undefined, signal: AbortSignal): Promise<VersionAnswer> {
    const { cluster, snapshotTs, readOptions: options } = this.store;
    return cluster
      .snapshot(snapshotTs, options?.resourceGroup)
      .dataVersion({ range, known, dag: this.dag, options, signal });
  }

  private sourceOf(answer: VersionAnswer): Source {
    const source = this.cache.sourceOf(this.scan, this.store.snapshotTs, answer);
    const { outcome } = source;
    this.cache.demand.noteOutcome(this.scan.tableId, outcome === 'bypass');
    metrics?.count('cache_regions', 1, { outcome });
    if (this.store.cacheCounters) this.store.cacheCounters[outcome]++;
    return source;
  }
}

function firstColumns(chunks: Chunks, widths: readonly number[], count: number): Chunks {
  const page = chunks.map((chunk) => Buffer.concat(columnSegments(chunk, widths).slice(0, count)));
  recyclePage(chunks);
  return page;
}

import { compareBytes, equalBytes, prefixEnd } from '../../codec/bytes.js';
import { physicalIdIn, tablePrefix } from '../../codec/table-keys.js';
import type { Snapshot } from '../../kv/cluster.js';
import { rangeOfKey, sortedDistinct } from '../../kv/routing/ranges.js';
import type { KeyRange, KeyValue } from '../../model/key-range.js';
import { flattened } from '../../model/lists.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { mergeSorted, type Sorted } from './sorted-streams.js';
import { entriesOf, releaseAll, retainAll, type Stage } from './stages.js';

/** For fewer keys, looking for an empty range costs more than it can save. */
const KEYS_WORTH_A_SCAN = 256;

/** A lookup grows from few keys to many, as long as the rows that it finds are small. */
const LOOKUP = { firstKeys: 16, mostKeys: 4096, bytes: 2 * 2 ** 20 };

type Version = KeyValue & { op?: string };

/** One table as a statement sees it: the transaction's earlier writes over its snapshot. Later ones do not show. */
export class View {
  private readonly stages: readonly Stage[];
  /** A range that is known to hold no stored key. */
  private empty: KeyRange | undefined;
  private lookupKeys = LOOKUP.firstKeys;
  private largestValue = 1;

  constructor(
    readonly snapshot: Snapshot,
    stages: readonly Stage[],
  ) {
    this.stages = retainAll(stages);
  }

  /** Takes keys in any order, repeats included. Gives those that exist, once each, in key order. */
  async batchGet(keys: readonly Uint8Array[], signal: AbortSignal): Promise<KeyValue[]> {
    const sorted = sortedDistinct(keys);
    const found: KeyValue[][] = [];
    const own = entriesOf(this.stages, this.stages.length > 0 ? sorted.map(rangeOfKey) : []);
    for await (const pairs of newest(mergeSorted<Version>([this.storedAmong(sorted, signal), own]))) found.push(pairs);
    for (const pairs of found)
      for (const { value } of pairs) this.largestValue = Math.max(this.largestValue, value.length);
    return flattened(found);
  }

  /** Cuts `count` keys into spans to look up one after another, so that wide rows do not fill the memory. */
  *lookups(count: number): Generator<[first: number, end: number]> {
    for (let first = 0; first < count; ) {
      const end = Math.min(count, first + this.lookupKeys);
      yield [first, end];
      first = end;
      this.lookupKeys = Math.min(4 * this.lookupKeys, LOOKUP.mostKeys, Math.ceil(LOOKUP.bytes / this.largestValue));
    }
  }

  /** Cuts each batch of a stream as `lookups` does. */
  async *inLookups<Item>(batches: Sorted<Item>): Sorted<Item> {
    for await (const batch of batches) for (const span of this.lookups(batch.length)) yield batch.slice(...span);
  }

  /** The ranges ascend. */
  scan(ranges: readonly KeyRange[], signal: AbortSignal): Sorted<KeyValue> {
    return newest(mergeSorted<Version>([this.storedIn(ranges, signal), entriesOf(this.stages, ranges)]));
  }

  /** The transaction's last write of each key in ascending ranges, deletes included. */
  writesIn(ranges: readonly KeyRange[]): Sorted<SpoolEntry> {
    return entriesOf(this.stages, ranges);
  }

  /** The same view, for a reader that may outlast this one. */
  share(): View {
    return new View(this.snapshot, this.stages);
  }

  close(): Promise<void> {
    return releaseAll(this.stages);
  }

  private async *storedIn(ranges: readonly KeyRange[], signal: AbortSignal): Sorted<KeyValue> {
    for (const range of ranges) yield* this.snapshot.scan(range, signal);
  }

  /** A load into a new table, or past the end of an old one, asks about many keys where there are none. */
  private async *storedAmong(keys: readonly Uint8Array[], signal: AbortSignal): Sorted<KeyValue> {
    const isOpen = (key: Uint8Array): boolean =>
      !this.empty || compareBytes(key, this.empty.start) < 0 || compareBytes(key, this.empty.end) >= 0;
    let open = keys.filter(isOpen);
    if (open.length >= KEYS_WORTH_A_SCAN) {
      this.empty = await this.emptyFrom(open[0], signal);
      open = open.filter(isOpen);
    }
    yield await this.snapshot.batchGet(open, signal);
  }

  private async emptyFrom(start: Uint8Array, signal: AbortSignal): Promise<KeyRange> {
    const end = prefixEnd(tablePrefix(physicalIdIn(start)));
    for await (const [first] of this.snapshot.scan({ start, end }, signal)) return { start, end: first.key };
    return { start, end };
  }
}

/** The last version of each key, unless that is a delete. */
async function* newest(versions: Sorted<Version>): Sorted<KeyValue> {
  let last: Version | undefined;
  for await (const batch of versions) {
    const live: KeyValue[] = [];
    for (const version of batch) {
      if (last && last.op !== 'delete' && !equalBytes(last.key, version.key)) live.push(last);
      last = version;
    }
    if (live.length > 0) yield live;
  }
  if (last && last.op !== 'delete') yield [last];
}

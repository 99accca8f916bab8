import { compareBytes, toHex, viewOf } from '../../codec/bytes.js';
import { isRecordKey, physicalIdIn, RECORD_PREFIX_LENGTH } from '../../codec/table-keys.js';
import type { KeySample } from '../../kv/cluster.js';
import type { PairSink, PairSource } from '../../kv/import/ingest-range.js';
import type { KeyRange } from '../../model/key-range.js';
import { countLeading } from '../../model/search.js';
import {
  HEADER_BYTES,
  keyLengthAt,
  keyOfSortKey,
  type SpoolOp,
  sharedBytes,
  sortKeyAt,
  valueLengthAt,
} from '../../spool/entry.js';
import type { TableWrites } from '../transaction/commit.js';
import { keySamples } from '../transaction/key-spread.js';
import type { EntrySink } from '../transaction/net-entries.js';
import { entriesOf, netOf } from '../transaction/stages.js';

interface RowCount {
  physicalId: number;
  rows: number;
}

/** The keys and values that a transaction leaves in a table that was empty. */
export class StagedPairs implements PairSource {
  readonly samples: readonly KeySample[];
  /** By the start of each range, so that one which is poured again counts once. */
  private readonly counts = new Map<string, RowCount[]>();

  constructor(private readonly writes: TableWrites) {
    this.samples = keySamples(writes.stages);
  }

  /** Of all that was poured, by physical id. */
  get rowCounts(): Map<number, number> {
    const sums = new Map<number, number>();
    for (const { physicalId, rows } of [...this.counts.values()].flat())
      sums.set(physicalId, (sums.get(physicalId) ?? 0) + rows);
    return sums;
  }

  /** Throws for a key that two rows have. */
  async pour(range: KeyRange, sink: PairSink): Promise<void> {
    const pourer = new Pourer(sink);
    for await (const _ of netOf(this.writes.stages, [range], pourer)) if (sink.isFull) await sink.flush();
    this.counts.set(toHex(range.start), pourer.counts);
  }

  /** It reads on from the range's last sample, which takes a block of each run. */
  async upperBound({ start, end }: KeyRange): Promise<Uint8Array> {
    const sample = this.samples[countLeading(this.samples, ({ key }) => compareBytes(key, end) < 0) - 1]?.key;
    let bound = sample && compareBytes(sample, start) > 0 ? sample : start;
    for await (const entries of entriesOf(this.writes.stages, [{ start: bound, end }])) {
      bound = entries.at(-1)?.key ?? bound;
    }
    return bound;
  }
}

/** Passes entries on as pairs, and counts the rows among them. Its pieces only say that the sink may be full. */
class Pourer implements EntrySink<true> {
  readonly counts: RowCount[] = [];
  /** The first entry of the present partition's records, or of its indexes. */
  private first = viewOf(new Uint8Array(HEADER_BYTES));
  /** Nothing among indexes. */
  private count: RowCount | undefined;

  constructor(private readonly sink: PairSink) {}

  get isFull(): boolean {
    return this.sink.isFull;
  }

  add(op: SpoolOp, view: DataView, at: number): void {
    // Only another client's row can be left to delete, and the checksum then fails the import.
    if (op === 'delete') return;
    this.sink.add(view, at + HEADER_BYTES, keyLengthAt(view, at), valueLengthAt(view, at));
    if (sharedBytes(this.first, 0, view, at, RECORD_PREFIX_LENGTH) < RECORD_PREFIX_LENGTH) {
      this.begin(sortKeyAt(view, at));
    }
    if (this.count) this.count.rows++;
  }

  take(): true {
    return true;
  }

  private begin(entry: Uint8Array): void {
    const key = keyOfSortKey(entry);
    this.first = viewOf(entry);
    this.count = isRecordKey(key) ? { physicalId: physicalIdIn(key), rows: 0 } : undefined;
    if (this.count) this.counts.push(this.count);
  }
}

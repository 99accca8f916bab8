import { kvrpcpb } from '#proto';
import type { Cluster, Mutation, Write } from '../../kv/cluster.js';
import { type Batch, BatchWriter } from '../../kv/commit/batch.js';
import { rangeOfKey } from '../../kv/routing/ranges.js';
import type { KeyRange } from '../../model/key-range.js';
import { HEADER_BYTES, keyLengthAt, type SpoolOp, valueLengthAt } from '../../spool/entry.js';
import { keySamples, sectionRanges } from './key-spread.js';
import type { EntrySink } from './net-entries.js';
import type { RowTally } from './row-tally.js';
import { netOf, type Stage } from './stages.js';

const { Op, Assertion } = kvrpcpb;

/** Takes entries from their blocks straight into the bytes of requests. */
class BatchSink implements EntrySink<Batch> {
  readonly copies = true;
  private readonly writer = new BatchWriter();

  constructor(private readonly count: ReturnType<RowTally['counter']>) {}

  get isFull(): boolean {
    return !this.writer.hasRoomFor(1);
  }

  add(op: SpoolOp, view: DataView, at: number): void {
    this.count(op, view, at);
    const wireOp = op === 'insert' ? Op.Insert : op === 'delete' ? Op.Del : op === 'lock' ? Op.Lock : Op.Put;
    const assertion = op === 'overwrite' || op === 'delete' ? Assertion.Exist : Assertion.None;
    this.writer.add(wireOp, assertion, view, at + HEADER_BYTES, keyLengthAt(view, at), valueLengthAt(view, at));
  }

  take(): Batch | undefined {
    return this.writer.take();
  }
}

/** The net effect of the stages, as `netOf` takes them, after `receipt`. The tally counts the rows as they are sent. */
export async function mutationsOf(
  cluster: Cluster,
  stages: readonly Stage[],
  tally: RowTally,
  signal: AbortSignal,
  receipt?: Mutation,
): Promise<Write['mutations']> {
  async function* within(ranges: KeyRange[] | undefined, first?: Mutation) {
    if (first) yield [first];
    yield* netOf(stages, ranges, new BatchSink(tally.counter()));
  }
  const runs = stages.reduce((sum, { spool }) => sum + spool.runCount, 0);
  const ranges = await sectionRanges(keySamples(stages), runs, cluster, signal);
  if (ranges.length === 0) return within(undefined, receipt);
  const sections = ranges.map((range) => ({ range, mutations: within([range]) }));
  return { sections: receipt ? [{ range: rangeOfKey(receipt.key), mutations: [[receipt]] }, ...sections] : sections };
}

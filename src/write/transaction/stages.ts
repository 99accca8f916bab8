import { NO_BYTES } from '../../codec/bytes.js';
import type { KeyRange } from '../../model/key-range.js';
import type { SpoolEntry } from '../../spool/entry.js';
import type { SpoolSettings } from '../../spool/settings.js';
import { SpoolSpace } from '../../spool/space.js';
import { Spool } from '../../spool/spool.js';
import { throwIfAborted } from '../../util/abort.js';
import { BlockSink, ObjectSink } from './entry-sinks.js';
import { type EntrySink, netEntries, type Span } from './net-entries.js';
import { RowSet } from './row-set.js';
import type { Sorted } from './sorted-streams.js';

/** More stages than this are compacted, since each holds memory or a file, and every read must merge them all. */
const MOST_STAGES = 8;

/** What one statement wrote to a table. It lasts as long as a transaction, a savepoint or a reader has it. */
export class Stage {
  readonly spool: Spool;
  /** Rows that lost to a duplicate, and take all their entries with them. */
  dropped = new RowSet();
  /** How much of it a reader is given at a time. */
  readonly pieceBytes: number;
  private owners = 1;

  constructor(
    settings: SpoolSettings,
    private readonly span: Span = 'statement',
  ) {
    this.spool = new Spool(settings);
    this.pieceBytes = SpoolSpace.of(settings).blockBytes;
  }

  get bytes(): number {
    return this.spool.blocks.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  entries(ranges?: readonly KeyRange[]): Sorted<SpoolEntry> {
    return entriesOf([this], ranges);
  }

  /** Its net effect. */
  into<Piece>(sink: EntrySink<Piece>, ranges: readonly KeyRange[] | undefined): AsyncGenerator<Piece, void> {
    return netEntries(this.spool.sources(ranges, sink.copies ?? false), this.span, sink, this.dropped);
  }

  retain(): this {
    this.owners++;
    return this;
  }

  async release(): Promise<void> {
    if (--this.owners === 0) await this.spool.close();
  }
}

/** The net effect of the stages, which come oldest first: one entry for each key, in key order. */
export function netOf<Piece>(
  stages: readonly Stage[],
  ranges: readonly KeyRange[] | undefined,
  sink: EntrySink<Piece>,
): AsyncGenerator<Piece, void> {
  if (stages.length === 1) return stages[0].into(sink, ranges);
  const runs = stages.map((stage, age) => stage.into(new BlockSink(stage.pieceBytes, age), ranges));
  return netEntries(runs, 'statements', sink);
}

/** The same as objects. Those of several stages have no row numbers. */
export function entriesOf(stages: readonly Stage[], ranges?: readonly KeyRange[]): Sorted<SpoolEntry> {
  return netOf(stages, ranges, new ObjectSink(stages.at(0)?.pieceBytes ?? 1));
}

export const lockOf = ({ key }: { key: Uint8Array }): SpoolEntry => ({ op: 'lock', row: 0, key, value: NO_BYTES });

export const retainAll = (stages: readonly Stage[]): Stage[] => stages.map((stage) => stage.retain());

export async function releaseAll(stages: readonly Stage[]): Promise<void> {
  await Promise.all(stages.map((stage) => stage.release()));
}

/**
 * Merges the newest stages if there are too many, and retains the result for the caller. An older stage joins the merge
 * only if the newer ones together are as large, so that no entry is rewritten often.
 */
export async function compacted(
  stages: readonly Stage[],
  settings: SpoolSettings,
  signal: AbortSignal,
): Promise<Stage[]> {
  if (stages.length <= MOST_STAGES) return retainAll(stages);
  let from = stages.length - 2;
  for (let bytes = stages[from].bytes + stages[from + 1].bytes; from > 0 && stages[from - 1].bytes <= bytes; ) {
    bytes += stages[--from].bytes;
  }
  const joined = new Stage(settings);
  try {
    for await (const batch of entriesOf(stages.slice(from))) await addAll(joined.spool, batch, signal);
    await joined.spool.finish(() => throwIfAborted(signal));
    return [...retainAll(stages.slice(0, from)), joined];
  } catch (error) {
    await joined.release();
    throw error;
  }
}

export async function addAll(spool: Spool, entries: Iterable<SpoolEntry>, signal: AbortSignal): Promise<void> {
  for (const entry of entries) {
    spool.addEntry(entry);
    if (spool.needsRoom) await spool.makeRoom();
  }
  throwIfAborted(signal);
}

import { NO_BYTES } from '../../codec/bytes.js';
import type { KeyRange } from '../../model/key-range.js';
import type { SpoolEntry } from '../../spool/entry.js';
import type { SpoolSettings } from '../../spool/settings.js';
import { Spool } from '../../spool/spool.js';
import { throwIfAborted } from '../../util/abort.js';
import { netEntries, type Span } from './net-entries.js';
import { RowSet } from './row-set.js';
import { mergeSorted, type Sorted } from './sorted-streams.js';

/** More stages than this are compacted, since each holds memory or a file, and every read must merge them all. */
const MOST_STAGES = 8;

/** What one statement wrote to a table. It lasts as long as a transaction, a savepoint or a reader has it. */
export class Stage {
  readonly spool: Spool;
  /** Rows that lost to a duplicate, and take all their entries with them. */
  dropped = new RowSet();
  private owners = 1;

  constructor(
    settings: SpoolSettings,
    private readonly span: Span = 'statement',
  ) {
    this.spool = new Spool(settings);
  }

  get bytes(): number {
    return this.spool.blocks.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  entries(ranges?: readonly KeyRange[]): Sorted<SpoolEntry> {
    return netEntries(this.dropped.size > 0 ? this.survivors(ranges) : this.spool.entries(ranges), this.span);
  }

  retain(): this {
    this.owners++;
    return this;
  }

  async release(): Promise<void> {
    if (--this.owners === 0) await this.spool.close();
  }

  private async *survivors(ranges: readonly KeyRange[] | undefined): Sorted<SpoolEntry> {
    for await (const batch of this.spool.entries(ranges)) yield batch.filter(({ row }) => !this.dropped.has(row));
  }
}

/** The net effect of the stages, which come oldest first: one entry for each key, in key order. */
export function entriesOf(stages: readonly Stage[], ranges?: readonly KeyRange[]): Sorted<SpoolEntry> {
  const merged = mergeSorted(stages.map((stage) => stage.entries(ranges)));
  return stages.length > 1 ? netEntries(merged, 'statements') : merged;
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

import type { ColumnCache, Source } from '../cache/column-cache.js';
import type { Chunks, DamagedCopy, InputLeaf } from '../compute/job.js';
import type { CachedScan, StoreRead } from '../planner/plan.js';
import { CachedRead, type Hit } from './cached-read.js';
import { interleave } from './interleave.js';
import { REGIONS_AT_ONCE, rangesOf } from './read.js';
import type { StoreSession } from './store.js';

/** A table that a compute job reads through the cache. The worker takes the hits itself, and is sent the other regions. */
export class CachedInput {
  private readonly reader: CachedRead;
  private hits: Hit[] = [];
  private misses: Exclude<Source, Hit>[] = [];

  constructor(
    private readonly cache: ColumnCache,
    store: StoreSession,
    private readonly read: StoreRead,
    private readonly scan: CachedScan,
  ) {
    this.reader = new CachedRead(cache, store, read, scan);
  }

  get cachedRows(): number {
    return this.hits.reduce((sum, { copy }) => sum + copy.layout.rows, 0);
  }

  get forWorker(): InputLeaf['cached'] {
    const copies = this.hits.map(({ copy }) => copy.layout);
    return { columnIds: this.scan.columnIds, copies, hasOtherRows: this.misses.length > 0 };
  }

  /** `close` must follow. */
  async survey(): Promise<void> {
    const sources = await this.reader.survey(rangesOf(this.read));
    this.hits = sources.filter((source) => source.outcome === 'hit');
    this.misses = sources.filter((source) => source.outcome !== 'hit');
  }

  /** The regions that missed, or else the rest of the damaged copies. */
  pages(damaged: readonly DamagedCopy[] | undefined, signal: AbortSignal): AsyncIterable<Chunks> {
    if (!damaged)
      return interleave(
        this.misses.map((miss) => this.reader.fromStore(miss, signal)),
        REGIONS_AT_ONCE,
      );
    const rests = this.hits.flatMap((hit) => {
      const damage = damaged.find(({ id }) => id === hit.copy.layout.id);
      if (damage) this.cache.discardDamaged(hit);
      return damage ? this.reader.rest(hit, damage.givenRows, signal) : [];
    });
    return interleave(rests, REGIONS_AT_ONCE);
  }

  close(): void {
    for (const { copy } of this.hits.splice(0)) copy.release();
  }
}

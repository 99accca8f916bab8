import type { Source } from '../cache/column-cache.js';
import type { StoreCounters } from '../kv/cluster.js';

export interface Figures {
  rows: number;
  /** Spent waiting for the step's rows, and so including the steps below it. */
  ms: number;
  /** Only of a step that calls the store. */
  store?: StoreCounters;
}

/** What became of a cached read's regions. */
export type CacheCounters = Record<Source['outcome'], number>;

/** What the steps of one execution did, for EXPLAIN ANALYZE. */
export class Meter {
  readonly figures = new Map<object, Figures>();
  readonly cacheCounters = new Map<object, CacheCounters>();

  cacheCountersOf(scan: object): CacheCounters {
    const counters = this.cacheCounters.get(scan) ?? { hit: 0, fill: 0, bypass: 0 };
    this.cacheCounters.set(scan, counters);
    return counters;
  }

  addRows(step: object, rows: number): void {
    this.of(step).rows += rows;
  }

  countersOf(step: object): StoreCounters {
    const figures = this.of(step);
    figures.store ??= { pages: 0, bytes: 0, retries: 0 };
    return figures.store;
  }

  async *watch<T>(step: object, items: AsyncIterable<T>, rowsOf: (item: T) => number): AsyncGenerator<T> {
    const figures = this.of(step);
    let askedAt = performance.now();
    for await (const item of items) {
      figures.ms += performance.now() - askedAt;
      figures.rows += rowsOf(item);
      yield item;
      askedAt = performance.now();
    }
    figures.ms += performance.now() - askedAt;
  }

  private of(step: object): Figures {
    const figures = this.figures.get(step) ?? { rows: 0, ms: 0 };
    this.figures.set(step, figures);
    return figures;
  }
}

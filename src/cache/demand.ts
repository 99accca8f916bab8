import { LRUCache } from 'lru-cache';
import type { ColumnDemand } from '../planner/plan.js';

/** A column is wanted once statements have cost the store this share of what it takes to fill it. */
const ENOUGH_SHARE = 1 / 8;
const FORGOTTEN_AFTER_MS = 24 * 3_600_000;
const MOST_TABLES = 10_000;
/** How much one region's outcome counts in a table's rate of passing the cache by. */
const OUTCOME_WEIGHT = 1 / 16;
/** How long a table is read by pushdown again after most of its regions had to pass the cache by. */
const PAUSE_MS = 30_000;

interface TableDemand {
  shares: Map<number, number>;
  bypassRate: number;
  pausedUntil: number;
}

const NONE: ReadonlySet<number> = new Set();

/** Which columns statements have scanned. The planner gives up pushdown only for those. */
export class Demand {
  private readonly tables = new LRUCache<number, TableDemand>({ max: MOST_TABLES, ttl: FORGOTTEN_AFTER_MS });

  note({ tableId, columnIds, share }: ColumnDemand): void {
    const table = this.tables.get(tableId) ?? { shares: new Map(), bypassRate: 0, pausedUntil: 0 };
    for (const id of columnIds) table.shares.set(id, Math.min(1, (table.shares.get(id) ?? 0) + share));
    this.tables.set(tableId, table);
  }

  /** A read that passes the cache by has lost its index and its aggregate, so a table must not do that for long. */
  noteOutcome(tableId: number, isBypass: boolean): void {
    const table = this.tables.get(tableId);
    if (!table) return;
    table.bypassRate += (Number(isBypass) - table.bypassRate) * OUTCOME_WEIGHT;
    if (table.bypassRate > 0.5) Object.assign(table, { bypassRate: 0.4, pausedUntil: performance.now() + PAUSE_MS });
  }

  wantedColumns(tableId: number): ReadonlySet<number> {
    const table = this.tables.get(tableId);
    if (!table || performance.now() < table.pausedUntil) return NONE;
    return new Set([...table.shares].flatMap(([id, share]) => (share >= ENOUGH_SHARE ? id : [])));
  }

  forget(tableId: number): void {
    this.tables.delete(tableId);
  }
}

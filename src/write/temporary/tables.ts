// A connection's temporary tables. Their rows are encoded as TiKV would hold them, and stay in spools, as a
// transaction's writes do. A query reads them as it reads those writes (query/written-rows.ts), with nothing beneath.
import { TiflightError } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import type { TableStatistics } from '../../model/statistics.js';
import type { Table } from '../../model/table.js';
import type { WrittenView, WrittenViews } from '../../query/written-rows.js';
import { fullName } from '../eligibility.js';
import { LentViews } from '../transaction/lent-views.js';
import { entriesOf, releaseAll, retainAll, type Stage } from '../transaction/stages.js';
import type { Savepoint } from '../transaction/transaction.js';

export interface TemporaryTable {
  table: Table;
  stages: readonly Stage[];
  /** For the planner. It may be too high. */
  rowCount: number;
}

/** By `keyOf`. Each such map retains the stages of its tables. */
type State = Map<string, TemporaryTable>;

const keyOf = (database: string, name: string): string => JSON.stringify([foldName(database), foldName(name)]);
const stagesOf = (state: State): Stage[] => [...state.values()].flatMap(({ stages }) => stages);

function copyOf(state: State): State {
  retainAll(stagesOf(state));
  return new Map(state);
}

function viewOver(stages: readonly Stage[]): WrittenView {
  retainAll(stages);
  return {
    writesIn: (ranges) => entriesOf(stages, ranges),
    share: () => viewOver(stages),
    close: () => releaseAll(stages),
  };
}

/** One change at a time; always `close` it. */
export class TemporaryTables {
  private current: State = new Map();
  /** The states that a rollback can bring back. */
  private readonly saved = new Set<State>();
  /** From before the open transaction's first load. */
  private committed: Savepoint | undefined;
  /** By table id. */
  private readonly lent = new Map<number, LentViews>();
  private isClosed = false;

  get all(): TemporaryTable[] {
    return [...this.current.values()];
  }

  find(database: string, name: string): TemporaryTable | undefined {
    return this.current.size > 0 ? this.current.get(keyOf(database, name)) : undefined;
  }

  /** Takes the stages over. `isPending` has the change wait for `settle`. */
  async put(entry: TemporaryTable, isPending: boolean): Promise<void> {
    if (this.isClosed) {
      await releaseAll(entry.stages);
      throw new TiflightError('conflict', 'The connection has been closed', { remedy: 'Connect again' });
    }
    if (isPending) this.committed ??= this.savepoint();
    const next = copyOf(new Map(this.current).set(keyOf(entry.table.database.name, entry.table.name), entry));
    await Promise.all([releaseAll(entry.stages), this.become(next)]);
  }

  /** As in TiDB, no rollback brings the table back. */
  async drop(database: string, name: string): Promise<void> {
    const key = keyOf(database, name);
    const states = [this.current, ...this.saved];
    const stages = states.flatMap((state) => state.get(key)?.stages ?? []);
    for (const state of states) state.delete(key);
    await Promise.all([releaseAll(stages), this.recallStale()]);
  }

  savepoint(): Savepoint {
    const state = copyOf(this.current);
    this.saved.add(state);
    return {
      restore: () => this.become(copyOf(state)),
      release: async () => void (this.saved.delete(state) && (await releaseAll(stagesOf(state)))),
    };
  }

  /** Keeps or undoes the loads of the transaction that has ended. */
  async settle(isCommitted: boolean): Promise<void> {
    const { committed } = this;
    this.committed = undefined;
    if (!isCommitted) await committed?.restore();
    await committed?.release();
  }

  /** Readies the table's present rows for a query that is being planned. */
  async lend(table: Table, registry: WrittenViews): Promise<{ viewId: string; statistics: TableStatistics }> {
    const entry = this.find(table.database.name, table.name);
    if (entry?.table !== table) {
      const problem = `The temporary table '${fullName(table)}' was dropped or replaced during the statement`;
      throw new TiflightError('conflict', problem, { remedy: 'Run it again' });
    }
    const lent = this.lent.get(table.id) ?? new LentViews();
    this.lent.set(table.id, lent);
    const statistics = { rowCount: entry.rowCount, columns: new Map(), distributions: new Map() };
    return { viewId: await lent.lend(table, viewOver(entry.stages), registry), statistics };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.settle(true);
    await this.become(new Map());
  }

  private async become(next: State): Promise<void> {
    const old = this.current;
    this.current = next;
    await Promise.all([releaseAll(stagesOf(old)), this.recallStale()]);
  }

  /** Results that nobody has begun to fetch must not keep the rows of a table that is gone. */
  private async recallStale(): Promise<void> {
    const ids = this.all.map(({ table }) => table.id);
    const stale = [...this.lent].filter(([id]) => !ids.includes(id));
    for (const [id] of stale) this.lent.delete(id);
    await Promise.all(stale.map(([, views]) => views.recall()));
  }
}

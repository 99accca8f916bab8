import { randomUUID } from 'node:crypto';
import type { Table } from '../../model/table.js';
import type { WrittenView, WrittenViews } from '../../query/written-rows.js';

/** A limit is needed because each view keeps its stages alive. A read that has begun is not affected by it. */
const MOST_LENT = 32;

/** The views that a transaction's recent queries were planned on, since a ticket is read after its statement. */
export class LentViews {
  private readonly lent: (() => Promise<void>)[] = [];

  /** Takes the view over, and gives its id. */
  async lend(table: Table, view: WrittenView, registry: WrittenViews): Promise<string> {
    const id = randomUUID();
    registry.set(id, { table, view });
    this.lent.push(() => {
      registry.delete(id);
      return view.close();
    });
    await this.recall(this.lent.length - MOST_LENT);
    return id;
  }

  /** Closes the `count` oldest views, or all of them. */
  async recall(count = this.lent.length): Promise<void> {
    await Promise.all(this.lent.splice(0, count).map((takeBack) => takeBack()));
  }
}

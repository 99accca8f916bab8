import { later } from '../../kv/timestamp.js';
import { messageOf } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import type { RowCountChange } from '../../tidb/row-counts.js';
import type { SqlServer } from '../../tidb/sql-server.js';
import { abortable } from '../../util/abort.js';

const GATHER_MS = 3000;
/** A write of this many rows changes plans, and is worth a transaction of its own. */
const LARGE_ROWS = 10_000;
const CLOSE_WAIT_MS = 5000;

/** Passes the row counts of commits on to TiDB's statistics in the background. No write waits for it or fails by it. */
export class PendingStatistics {
  private readonly pending = new Map<number, RowCountChange>();
  private timer: NodeJS.Timeout | undefined;
  private flushing: Promise<void> = Promise.resolve();
  private hasLoggedSkip = false;

  constructor(
    private readonly server: Pick<SqlServer, 'addRowCounts'> | undefined,
    private readonly log: Log,
  ) {}

  add(changes: readonly RowCountChange[]): void {
    for (const change of changes) {
      const earlier = this.pending.get(change.physicalId);
      this.pending.set(change.physicalId, earlier ? sumOf(earlier, change) : change);
    }
    if (changes.reduce((sum, { changed }) => sum + changed, 0) >= LARGE_ROWS) void this.flush();
    else this.timer ??= setTimeout(() => this.flush(), GATHER_MS).unref();
  }

  /** Never rejects. */
  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.flushing = this.flushing.then(() => this.send());
    return this.flushing;
  }

  close(): Promise<void> {
    return abortable(this.flush(), AbortSignal.timeout(CLOSE_WAIT_MS)).catch(() => this.warn('TiDB did not answer'));
  }

  /** What fails is not sent again: it may have been added, and would then count twice. */
  private async send(): Promise<void> {
    const changes = [...this.pending.values()];
    this.pending.clear();
    if (changes.length === 0) return;
    if (!this.server) return this.logSkip();
    await this.server.addRowCounts(changes).catch((error) => this.warn(messageOf(error), changes));
  }

  private logSkip(): void {
    if (!this.hasLoggedSkip) this.log.info("without --tidb, writes do not update TiDB's statistics; run ANALYZE TABLE");
    this.hasLoggedSkip = true;
  }

  private warn(error: string, changes?: readonly RowCountChange[]): void {
    const tableIds = changes && [...new Set(changes.map(({ tableId }) => tableId))];
    this.log.warn({ error, tableIds }, "could not update TiDB's statistics after a write; run ANALYZE TABLE");
  }
}

const sumOf = (a: RowCountChange, b: RowCountChange): RowCountChange => ({
  ...b,
  net: a.net + b.net,
  changed: a.changed + b.changed,
  commitTs: later(a.commitTs, b.commitTs),
});

import { userLabel } from '../../telemetry/bounded-labels.js';
import type { Log } from '../../telemetry/log.js';
import { metrics } from '../../telemetry/metrics.js';
import type { StatementProgress } from '../statement-context.js';
import { nextId } from './ids.js';
import { type Origin, RunningStatement } from './statement.js';

export const DEFAULT_SLOW_QUERY_MS = 5000;

/** Beyond this, the oldest statement whose tickets nobody reads is forgotten early. */
const MOST_LISTED = 2000;

/** The statements that this process is running. It counts each when it ends, and logs the slow ones. */
export class RunningStatements {
  private readonly byId = new Map<number, RunningStatement>();
  private readonly byResult = new Map<string, RunningStatement>();
  private readonly resultIds = new WeakMap<RunningStatement, string>();
  private whenEmpty: (() => void) | undefined;

  constructor(
    private readonly log: Log,
    private readonly slowQueryMs = DEFAULT_SLOW_QUERY_MS,
  ) {}

  /** Oldest first. */
  get all(): RunningStatement[] {
    return [...this.byId.values()];
  }

  begin(origin: Origin, progress: StatementProgress): RunningStatement {
    if (this.byId.size >= MOST_LISTED) this.all.find(({ state }) => state === 'unread')?.forget('unread');
    const statement = new RunningStatement(nextId(), origin, progress, (ended) => this.end(ended));
    this.byId.set(statement.id, statement);
    return statement;
  }

  gaveResult(statement: RunningStatement, resultId: string): void {
    this.byResult.set(resultId, statement);
    this.resultIds.set(statement, resultId);
  }

  ofResult(resultId: string): RunningStatement | undefined {
    return this.byResult.get(resultId);
  }

  /** Resolves once no statement is running. Only one caller may wait at a time. */
  async allEnded(): Promise<void> {
    if (this.byId.size === 0) return;
    await new Promise<void>((resolve) => {
      this.whenEmpty = resolve;
    });
  }

  private end(statement: RunningStatement): void {
    if (!this.byId.delete(statement.id)) return;
    this.byResult.delete(this.resultIds.get(statement) ?? '');
    this.report(statement);
    if (this.byId.size === 0) this.whenEmpty?.();
  }

  private report(statement: RunningStatement): void {
    const { id, origin, outcome, startedAt, endedAt, answeredAt = endedAt } = statement;
    const { route, rows, bytes } = statement.progress;
    const ms = endedAt - startedAt;
    metrics?.count('statements', 1, { route, outcome });
    metrics?.count('user_statements', 1, { user: userLabel(origin.user), outcome });
    metrics?.time('statement_seconds', ms / 1000, { route });
    if (ms < this.slowQueryMs) return;
    const { user, peer, traceId } = origin;
    const times = { totalMs: Math.round(ms), executeMs: Math.round(answeredAt - startedAt) };
    this.log.warn({ id, sql: origin.text(), user, peer, route, outcome, rows, bytes, ...times, traceId }, 'slow query');
  }
}

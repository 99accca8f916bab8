import { type ErrorKind, TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { metrics } from '../telemetry/metrics.js';
import { sleep } from '../util/abort.js';
import type { Limits } from './limits.js';

interface Curve {
  baseMs: number;
  capMs: number;
  /** What the user reads when the budget runs out on this cause. */
  problem: string;
  mysqlCode: number;
  kind?: ErrorKind;
  /** The share of a pause that is taken from the budget. */
  weight?: number;
}

const UNAVAILABLE_REGION = { problem: 'A region is unavailable', mysqlCode: MysqlCode.RegionUnavailable };
const LOCKED = { problem: 'Another transaction still holds a lock', kind: 'conflict' } as const;

const CURVES = {
  pd: { baseMs: 100, capMs: 1000, problem: 'PD is unavailable', mysqlCode: MysqlCode.PDServerTimeout },
  store: { baseMs: 100, capMs: 2000, problem: 'TiKV is unreachable', mysqlCode: MysqlCode.TiKVServerTimeout },
  regionMiss: { baseMs: 2, capMs: 500, ...UNAVAILABLE_REGION },
  regionScheduling: { baseMs: 2, capMs: 500, ...UNAVAILABLE_REGION },
  regionCatchingUp: { baseMs: 2, capMs: 1000, ...UNAVAILABLE_REGION },
  regionRecovering: { baseMs: 100, capMs: 10_000, ...UNAVAILABLE_REGION },
  witness: { baseMs: 1000, capMs: 10_000, ...UNAVAILABLE_REGION },
  // A busy store is working, so it is worth far more patience than a silent one.
  busy: { baseMs: 2000, capMs: 10_000, problem: 'TiKV is busy', mysqlCode: MysqlCode.TiKVServerBusy, weight: 1 / 15 },
  tooSlow: {
    baseMs: 2000,
    capMs: 10_000,
    problem: 'TiKV cannot finish a request in time',
    mysqlCode: MysqlCode.TiKVServerBusy,
  },
  diskFull: {
    baseMs: 500,
    capMs: 5000,
    problem: "TiKV's disk is full",
    mysqlCode: MysqlCode.DiskFull,
    kind: 'exhausted',
  },
  readLock: { baseMs: 10, capMs: 3000, ...LOCKED, mysqlCode: MysqlCode.ResolveLockTimeout },
  writeLock: { baseMs: 20, capMs: 200, ...LOCKED, mysqlCode: MysqlCode.LockWaitTimeout },
  busyRow: { baseMs: 200, capMs: 200, ...LOCKED, mysqlCode: MysqlCode.LockWaitTimeout },
  contention: {
    baseMs: 2,
    capMs: 200,
    problem: 'Other transactions keep winning',
    mysqlCode: MysqlCode.WriteConflict,
    kind: 'conflict',
  },
} satisfies Record<string, Curve>;

export type Cause = keyof typeof CURVES;

const MOST_TIMEOUTS = 4;

/** Exponential backoff for one step's retries: each cause has its own doubling pause, and all share one time budget. */
export class Backoff {
  private readonly pauses = new Map<Cause, number>();
  private spentMs = 0;

  constructor(
    private readonly limits: Pick<Limits, 'retryBudgetMs' | 'longestPauseMs'>,
    readonly signal?: AbortSignal,
  ) {}

  /** Waits before the next attempt, or throws if the budget is spent. `detail` goes into that error. */
  async pause(cause: Cause, detail: string, atMostMs = Number.POSITIVE_INFINITY): Promise<void> {
    const { baseMs, capMs, problem, mysqlCode, kind = 'unavailable', weight = 1 }: Curve = CURVES[cause];
    if (this.spentMs >= this.limits.retryBudgetMs) {
      throw new TiflightError(kind, `${problem}: ${detail}`, { mysqlCode });
    }
    metrics?.count('retries', 1, { cause });
    const count = this.pauses.get(cause) ?? 0;
    this.pauses.set(cause, count + 1);
    const fullMs = Math.min(baseMs * 2 ** count, capMs, this.limits.longestPauseMs);
    const ms = Math.max(1, Math.min((fullMs * (1 + Math.random())) / 2, atMostMs));
    this.spentMs += ms * weight;
    await sleep(ms, this.signal);
  }

  /** A call that timed out took far longer than any pause, so only a few are allowed. */
  chargeTimeout(): void {
    this.spentMs += this.limits.retryBudgetMs / MOST_TIMEOUTS;
  }
}

import { messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Log } from '../../telemetry/log.js';
import { abortable, LinkedAbortController, throwIfAborted } from '../../util/abort.js';
import { CommitTooLongError } from '../errors.js';
import type { LockResolver } from '../locks/resolver.js';
import type { PdClient } from '../pd/client.js';
import type { SafePoint } from '../pd/safe-point.js';
import { contains } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import type { SnapshotHold, Write } from '../types.js';
import type { Batch } from './batch.js';
import { batchesOf } from './batches.js';
import { Fence } from './fence.js';
import { commitInOnePhase } from './one-phase.js';
import { tokenOf } from './outcome.js';
import { Prewriter } from './prewriter.js';
import { Primary, SMALL_TTL_MARGIN_MS, TTL_MARGIN_MS } from './primary.js';
import { finishSecondaries } from './secondaries.js';

/** After so many pushes by readers, the commit stops checking between a timestamp and its use. */
const PUSHES_BEFORE_FENCE = 3;
/** Each attempt is two calls, and a pause would not improve its chance. */
const PUSHES_WITHOUT_PAUSE = 200;

export interface CommitServices {
  pd: PdClient;
  safePoint: SafePoint;
  router: Router;
  resolver: LockResolver;
  log: Log;
}

export async function commit(services: CommitServices, write: Write): Promise<bigint> {
  // GC rolls back every undecided transaction at or below its safe point, heartbeat or not.
  const hold = await services.safePoint.hold(write.startTs - 1n, write.signal);
  try {
    const now = await services.pd.timestamp(write.signal);
    const marginMs = write.isSmall ? SMALL_TTL_MARGIN_MS : TTL_MARGIN_MS;
    const primary = new Primary(services.router, write.primary, write.startTs, now, marginMs);
    write.pessimistic?.takeOver();
    return await new TwoPhaseCommit(services, write, primary, hold).run(now);
  } finally {
    hold.release();
  }
}

class TwoPhaseCommit {
  /** Aborted by the caller's signal, by any failure, and once the outcome is known. */
  private readonly stopper: LinkedAbortController;
  private readonly startedAt = performance.now();
  private readonly prewriter: Prewriter;

  constructor(
    private readonly services: CommitServices,
    private readonly write: Write,
    private readonly primary: Primary,
    private readonly hold: SnapshotHold,
  ) {
    this.stopper = new LinkedAbortController(write.signal);
    this.prewriter = new Prewriter(services.router, services.resolver, primary, this.stopper, write);
  }

  async run(now: bigint): Promise<bigint> {
    const commitTs = await this.lockAndCommit(now)
      .finally(() => this.stopper.close())
      .catch((error) => this.settle(this.explain(error)));
    await this.resolveSecondaries(commitTs);
    return commitTs;
  }

  private async lockAndCommit(now: bigint): Promise<bigint> {
    const { write, primary, prewriter, stopper } = this;
    const { router, log } = this.services;
    const { signal } = stopper;
    const batches = batchesOf(write);
    const head =
      write.isSmall && !write.pessimistic && !write.participants ? await abortable(firstTwo(batches), signal) : [];
    let state: bigint | 'locked' | 'untouched' = 'untouched';
    if (head.length === 1 && (await this.fitsOnePhase(head[0]))) {
      await this.check(now);
      state = await commitInOnePhase(router, primary, head[0], now, { footprint: prewriter.footprint, signal });
    }
    if (typeof state === 'bigint') return state;
    if (state === 'untouched') await prewriter.lockPrimary();
    void primary.keepAlive(stopper, log);
    if (state === 'untouched') await this.lockAll(chained(head, batches));
    return this.commitPrimary();
  }

  private async fitsOnePhase(batch: Batch): Promise<boolean> {
    const { router } = this.services;
    if (batch.length > router.limits.onePhaseKeys) return false;
    const region = await router.regions.locate(this.primary.key, router.backoff(this.stopper.signal));
    return contains(region, batch.firstKey) && contains(region, batch.lastKey);
  }

  /** A key prewritten after the primary's commit would be committed too, so this waits for every sender. */
  private async lockAll(batches: AsyncIterable<Batch>): Promise<void> {
    const { prewriter, stopper } = this;
    const others = this.write.participants?.map((it) =>
      it.prewrite(stopper.signal).catch((error) => prewriter.fail(error)),
    );
    await prewriter.lockAll(batches).finally(() => Promise.all(others ?? []));
    throwIfAborted(stopper.signal);
  }

  private async check(ts: bigint): Promise<void> {
    const { signal } = this.stopper;
    await this.hold.verify();
    if (this.write.beforeCommit) await abortable(this.write.beforeCommit(ts), signal);
    throwIfAborted(signal);
  }

  /** Each reader that meets a lock raises the lowest timestamp at which the primary may commit. */
  private async commitPrimary(): Promise<bigint> {
    const { services, write } = this;
    const { signal } = this.stopper;
    const backoff = services.router.backoff(signal);
    let fence: Fence | undefined;
    let isCheckedBehindFence = false;
    try {
      for (let pushes = 0; ; pushes++) {
        const commitTs = await services.pd.timestamp(signal);
        if (fence && !fence.holdsAt(commitTs)) {
          void fence.lower();
          fence = undefined;
        }
        if (!fence || !isCheckedBehindFence) await this.check(commitTs);
        isCheckedBehindFence = fence !== undefined;
        if (await this.primary.commit(commitTs)) return commitTs;
        if (pushes >= PUSHES_WITHOUT_PAUSE)
          await backoff.pause('contention', 'readers pushed the commit back every time');
        else if (!fence && write.fenceKey && (pushes + 1) % PUSHES_BEFORE_FENCE === 0)
          fence = await Fence.raise(services, write.fenceKey, signal);
      }
    } finally {
      await fence?.lower();
    }
  }

  private explain(error: unknown): unknown {
    const ms = performance.now() - this.startedAt;
    const isRolledBack = error instanceof TiflightError && error.mysqlCode === MysqlCode.TxnRetryable;
    return isRolledBack && ms > this.services.router.limits.longCommitMs
      ? new CommitTooLongError(Math.round(ms / 1000))
      : error;
  }

  /** After a failure: returns the commit timestamp if the commit went through after all, else rolls back and throws. */
  private async settle(failure: unknown): Promise<bigint> {
    try {
      const commitTs = await this.primary.forceDecision();
      if (commitTs > 0n) return commitTs;
      // TiKV would also report a rollback if GC had removed the commit record, so the safe point is checked.
      if (this.primary.mayBeCommitted) await this.hold.verify();
    } catch (error) {
      if (this.primary.mayBeCommitted) throw this.undetermined(error);
      // Nobody else commits our primary, so the secondaries can be rolled back even if it cannot be reached.
      this.warn(error, 'could not roll back the primary lock; it will expire');
    }
    await this.resolveSecondaries(0n);
    throw failure;
  }

  private async resolveSecondaries(commitTs: bigint): Promise<void> {
    const { startTs, isSmall, participants = [] } = this.write;
    await Promise.all([
      finishSecondaries(this.services, this.prewriter, { startTs, commitTs }, isSmall),
      ...participants.map((it) => it.finish(commitTs)),
    ]);
  }

  private undetermined(cause: unknown): TiflightError {
    const token = tokenOf(this.write.primary, this.write.startTs);
    const message = `It is unknown whether transaction ${token} committed: ${messageOf(cause)}`;
    const remedy = `It is written wholly or not at all. Before repeating it, run: tiflight outcome ${token} --pd HOST:PORT`;
    // The client may be gone too.
    this.services.log.error({ token, error: messageOf(cause) }, 'the outcome of a commit is unknown');
    return new TiflightError('undetermined', message, { remedy, mysqlCode: MysqlCode.Unknown, cause });
  }

  private warn(error: unknown, message: string): void {
    this.services.log.warn({ startTs: String(this.write.startTs), error: messageOf(error) }, message);
  }
}

async function firstTwo<T>(items: AsyncIterator<T>): Promise<T[]> {
  const first = await items.next();
  const second = first.done ? first : await items.next();
  return [first, second].flatMap(({ done, value }) => (done ? [] : [value]));
}

async function* chained<T>(head: T[], rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield* head;
  yield* rest;
}

import { messageOf, TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Log } from '../../telemetry/log.js';
import { abortable, onAbort, sleep, throwIfAborted } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import { rolledBackByOthers } from '../errors.js';
import { resolveRegions, rollBackKeys } from '../locks/release.js';
import type { LockResolver } from '../locks/resolver.js';
import type { PdClient } from '../pd/client.js';
import type { SafePoint } from '../pd/safe-point.js';
import type { Router } from '../routing/router.js';
import type { SnapshotHold, Write } from '../types.js';
import { batchesOf } from './batches.js';
import { tokenOf } from './outcome.js';
import { Prewriter } from './prewriter.js';
import { Primary, SMALL_TTL_MARGIN_MS, TTL_MARGIN_MS } from './primary.js';

const REGIONS_RESOLVED_AT_ONCE = 8;
const LEAST_HEARTBEATS_PER_TTL = 3;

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
    return await new TwoPhaseCommit(services, write, primary, hold).run();
  } finally {
    hold.release();
  }
}

class TwoPhaseCommit {
  /** Aborted by the caller's signal, by any failure, and once the outcome is known. */
  private readonly stopper = new AbortController();
  private readonly prewriter: Prewriter;

  constructor(
    private readonly services: CommitServices,
    private readonly write: Write,
    private readonly primary: Primary,
    private readonly hold: SnapshotHold,
  ) {
    this.prewriter = new Prewriter(services.router, services.resolver, primary, this.stopper);
  }

  async run(): Promise<bigint> {
    const stopListening = onAbort(this.write.signal, (error) => this.stopper.abort(error));
    const commitTs = await this.lockAndCommit()
      .finally(() => {
        stopListening();
        this.stopper.abort();
      })
      .catch((error) => this.settle(error));
    await this.resolveSecondaries(commitTs);
    return commitTs;
  }

  private async lockAndCommit(): Promise<bigint> {
    const { signal } = this.stopper;
    await this.prewriter.lockPrimary();
    void this.keepAlive();
    await this.prewriter.lockAll(batchesOf(this.write));
    const backoff = this.services.router.backoff(signal);
    for (;;) {
      await this.hold.verify();
      const commitTs = await this.services.pd.timestamp(signal);
      if (this.write.beforeCommit) await abortable(this.write.beforeCommit(commitTs), signal);
      throwIfAborted(signal);
      if (await this.primary.commit(commitTs)) return commitTs;
      await backoff.pause('contention', 'readers pushed the commit back every time');
    }
  }

  private async keepAlive(): Promise<void> {
    const { signal } = this.stopper;
    const pauseMs = Math.min(this.services.router.limits.heartbeatMs, this.primary.marginMs / LEAST_HEARTBEATS_PER_TTL);
    while (!signal.aborted) {
      try {
        await sleep(pauseMs, signal);
        if (!(await this.primary.heartbeat(signal))) this.stopper.abort(rolledBackByOthers());
      } catch (error) {
        if (!signal.aborted) this.warn(error, 'a heartbeat failed');
      }
    }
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
    const { doubtfulKeys } = this.prewriter.footprint;
    await this.resolveSecondaries(0n);
    await rollBackKeys(this.services.router, this.write.startTs, doubtfulKeys).catch((error) =>
      this.warnOfLocks(error),
    );
    throw failure;
  }

  /** Never throws: the outcome stands, and readers or GC finish what is left. */
  private async resolveSecondaries(commitTs: bigint): Promise<void> {
    const { router } = this.services;
    const verdict = { startTs: this.write.startTs, commitTs };
    const groups = await this.lockedRangesByRegion();
    await mapInParallel(groups, REGIONS_RESOLVED_AT_ONCE, (ranges) => resolveRegions(router, verdict, ranges)).catch(
      (error) => this.warnOfLocks(error),
    );
  }

  /** Regions split during a large write, and resolving is parallel only across regions. Without PD, it is slower. */
  private async lockedRangesByRegion(): Promise<KeyRange[][]> {
    const { router } = this.services;
    const ranges = this.prewriter.footprint.ranges();
    return router.regions.split(ranges, router.backoff()).catch(() => ranges.map((range) => [range]));
  }

  private undetermined(cause: unknown): TiflightError {
    const token = tokenOf(this.write.primary, this.write.startTs);
    const message = `It is unknown whether transaction ${token} committed: ${messageOf(cause)}`;
    const remedy = `It is written wholly or not at all. Before repeating it, run: tiflight outcome ${token} --pd HOST:PORT`;
    // The client may be gone too.
    this.services.log.error({ token, error: messageOf(cause) }, 'the outcome of a commit is unknown');
    return new TiflightError('undetermined', message, { remedy, mysqlCode: MysqlCode.Unknown, cause });
  }

  private warnOfLocks(error: unknown): void {
    this.warn(error, 'some locks of a finished transaction remain; readers or GC will clear them');
  }

  private warn(error: unknown, message: string): void {
    this.services.log.warn({ startTs: String(this.write.startTs), error: messageOf(error) }, message);
  }
}

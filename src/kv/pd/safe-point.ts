import { randomUUID } from 'node:crypto';
import { messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Log } from '../../telemetry/log.js';
import { offerGauges } from '../../telemetry/metrics.js';
import { abortable, throwIfAborted } from '../../util/abort.js';
import { later, physicalMs } from '../timestamp.js';
import type { SnapshotHold } from '../types.js';
import type { PdClient } from './client.js';

const RENEWALS_PER_TTL = 10;
/** Leaves room for clocks that run at different rates. */
const TRUSTED_SHARE_OF_TTL = 0.9;
const REMOVAL_TIMEOUT_MS = 2000;
/** More than one, so that the next can take over when the lowest is killed. */
const LINGERING_PER_SECOND = 8;
const MOST_UNWANTED = 1000;

function collectedError(ts: bigint): TiflightError {
  const taken = new Date(physicalMs(ts)).toISOString();
  const message = `GC has passed the snapshot of ${taken}; run the statement again, or raise tidb_gc_life_time`;
  return new TiflightError('conflict', message, { mysqlCode: MysqlCode.GCTooEarly });
}

/** GC may not have passed the snapshot yet, but nothing keeps it from doing so. */
export class OverageSnapshotError extends TiflightError {
  constructor(maxAgeSeconds: number) {
    super(
      'invalid',
      `The snapshot is more than ${maxAgeSeconds} s old, so GC is not held back for it. Read a later one, or raise --gc-max-wait-time`,
    );
  }
}

/**
 * This process's one service safe point in PD, kept at the lowest timestamp that anyone holds.
 * GC never moves back, so a timestamp that is protected now has been safe all along, even if the entry lapsed between.
 */
export class SafePoint {
  private readonly service = `tiflight-${randomUUID()}`;
  private readonly holds = new Set<{ ts: bigint }>();
  /** The lowest released timestamps for each second in which lingering ends, so that its size ignores the load. */
  private readonly lingering = new Map<number, bigint[]>();
  /** Timestamps that must not linger when their last readers, who are being stopped, release them. */
  private readonly unwanted = new Set<bigint>();
  private readonly closing = new AbortController();
  private readonly timer: NodeJS.Timeout;
  private readonly withdrawGauges = offerGauges({
    gc_holds: () => this.holds.size,
    gc_hold_age_seconds: () => (this.lease ? Math.max(0, Date.now() - physicalMs(this.lease.from)) / 1000 : 0),
  });
  /** What PD is sure to protect. Wall-clock time, since the monotonic clock stops while a machine is suspended. */
  private lease: { from: bigint; untilMs: number } | undefined;
  /** Timestamps below this are lost. */
  private passed = 0n;
  private mayHaveEntry = false;
  /** Updates run one after another, and all who wait for one that has not begun share it. */
  private lastUpdate: Promise<void> = Promise.resolve();
  private nextUpdate: Promise<void> | undefined;

  constructor(
    private readonly pd: Pick<PdClient, 'setServiceSafePoint' | 'gcSafePoint'>,
    private readonly ttlSeconds: number,
    private readonly log: Log,
    private readonly maxAgeSeconds = Number.POSITIVE_INFINITY,
  ) {
    const renew = () => this.update().catch((error) => this.warn('renew', error));
    this.timer = setInterval(renew, (ttlSeconds * 1000) / RENEWALS_PER_TTL).unref();
  }

  async hold(ts: bigint, signal?: AbortSignal): Promise<SnapshotHold> {
    throwIfAborted(signal);
    const hold = { ts };
    this.holds.add(hold);
    this.unwanted.delete(ts);
    try {
      await this.protect(ts, signal);
    } catch (error) {
      this.holds.delete(hold);
      throw error;
    }
    return {
      verify: () => this.protect(ts),
      release: (lingerMs = 0) => {
        if (this.holds.delete(hold) && lingerMs > 0) this.linger(ts, lingerMs);
      },
    };
  }

  /** Each timestamp that GC is held back for, with the time at which that ends if it only lingers. */
  held(): Map<bigint, number | undefined> {
    const held = new Map<bigint, number | undefined>();
    for (const [second, timestamps] of this.lingering) {
      if (second * 1000 <= Date.now()) this.lingering.delete(second);
      else for (const ts of timestamps) held.set(ts, Math.max(second * 1000, held.get(ts) ?? 0));
    }
    for (const { ts } of this.holds) held.set(ts, undefined);
    for (const ts of held.keys()) if (ts < this.passed || this.isOverage(ts)) held.delete(ts);
    return held;
  }

  /** PD learns of it at the next renewal. */
  stopLingering(ts: bigint): void {
    if (this.unwanted.size >= MOST_UNWANTED) this.unwanted.clear();
    this.unwanted.add(ts);
    for (const [second, timestamps] of this.lingering)
      this.lingering.set(
        second,
        timestamps.filter((other) => other !== ts),
      );
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.withdrawGauges();
    this.closing.abort();
    await this.lastUpdate;
    await this.remove(AbortSignal.timeout(REMOVAL_TIMEOUT_MS)).catch((error) => this.warn('remove', error));
  }

  private covers(ts: bigint): boolean {
    return this.lease !== undefined && this.lease.from <= ts && Date.now() < this.lease.untilMs;
  }

  private protect(ts: bigint, signal?: AbortSignal): void | Promise<void> {
    if (this.isOverage(ts)) return this.refuseOverage(ts, signal);
    if (this.covers(ts)) return;
    return abortable(this.update(), signal).then(() => {
      if (ts < this.passed) throw collectedError(ts);
      if (!this.covers(ts)) throw new TiflightError('unavailable', 'The snapshot is no longer protected from GC');
    });
  }

  private isOverage(ts: bigint): boolean {
    return Date.now() - physicalMs(ts) > this.maxAgeSeconds * 1000;
  }

  private async refuseOverage(ts: bigint, signal = this.closing.signal): Promise<never> {
    if (ts < later(this.passed, await this.pd.gcSafePoint(signal))) throw collectedError(ts);
    throw new OverageSnapshotError(this.maxAgeSeconds);
  }

  private linger(ts: bigint, ms: number): void {
    const second = Math.ceil((Date.now() + ms) / 1000);
    const others = this.lingering.get(second) ?? [];
    if (this.unwanted.has(ts) || others.includes(ts)) return;
    this.lingering.set(second, [...others, ts].sort((a, b) => Number(a - b)).slice(0, LINGERING_PER_SECOND));
  }

  private lowestWanted(): bigint | undefined {
    let lowest: bigint | undefined;
    for (const ts of this.held().keys()) if (lowest === undefined || ts < lowest) lowest = ts;
    return lowest;
  }

  private update(): Promise<void> {
    if (this.nextUpdate) return this.nextUpdate;
    const update = this.lastUpdate.then(() => {
      this.nextUpdate = undefined;
      return this.register(this.closing.signal);
    });
    this.nextUpdate = update;
    this.lastUpdate = update.catch(() => {});
    return update;
  }

  private async register(signal: AbortSignal): Promise<void> {
    for (let ts = this.lowestWanted(); ts !== undefined; ts = this.lowestWanted()) {
      // From the moment that a higher point is sent, a new hold below it cannot count on the old one.
      if (this.lease) this.lease.from = later(this.lease.from, ts);
      const untilMs = Date.now() + this.ttlSeconds * 1000 * TRUSTED_SHARE_OF_TTL;
      this.mayHaveEntry = true;
      const lowestService = await this.pd.setServiceSafePoint(this.service, ts, this.ttlSeconds, signal);
      // Both are checked: GC's own safe point lags, and the services' minimum starts again from 0 if PD loses it.
      this.passed = later(this.passed, later(lowestService, await this.pd.gcSafePoint(signal)));
      if (ts >= this.passed) {
        this.lease = { from: ts, untilMs };
        return;
      }
      if (this.lease) this.lease.from = later(this.lease.from, this.passed);
    }
    await this.remove(signal);
  }

  private async remove(signal: AbortSignal): Promise<void> {
    this.lease = undefined;
    if (this.mayHaveEntry) await this.pd.setServiceSafePoint(this.service, 0n, 0, signal);
    this.mayHaveEntry = false;
  }

  private warn(action: string, error: unknown): void {
    this.log.warn({ error: messageOf(error) }, `could not ${action} the GC safe point`);
  }
}

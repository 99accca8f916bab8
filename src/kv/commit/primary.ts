import { kvrpcpb } from '#proto';
import { ByteWriter } from '../../codec/byte-writer.js';
import { equalBytes } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import { indexPrefix, physicalIdIn, RECORD_PREFIX_LENGTH } from '../../codec/table-keys.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { sleep } from '../../util/abort.js';
import { rolledBackByOthers, throwOnKeyError } from '../errors.js';
import { askPrimary } from '../locks/status.js';
import { TIKV } from '../protocol.js';
import type { Router } from '../routing/router.js';
import { MAX_UINT64, physicalMs } from '../timestamp.js';

/** How long the locks outlive the last heartbeat. */
export const TTL_MARGIN_MS = 60_000;
/** The same for a small write, as in client-go's 2pc.go: writers of its keys wait this long if the gateway dies. */
export const SMALL_TTL_MARGIN_MS = 3000;

const LEAST_HEARTBEATS_PER_TTL = 3;

/** A key that no row and no other transaction uses: index ids start at 1. */
export function dedicatedPrimary(physicalId: number, startTs: bigint): Uint8Array {
  return new ByteWriter().bytes(indexPrefix(physicalId, 0)).comparableUint(startTs).finish();
}

/** Whether the transaction is one of tiflight's. */
export const isDedicatedPrimary = (key: Uint8Array, startTs: bigint): boolean =>
  key.length > RECORD_PREFIX_LENGTH && equalBytes(key, dedicatedPrimary(physicalIdIn(key), startTs));

/** The key whose commit record is the transaction's one atomic decision. */
export class Primary {
  /** Commit requests that were sent and not answered. Each may have been applied. */
  private unansweredCommits = 0;
  private readonly startedAtMs: number;

  /** `now` is a fresh timestamp: a lock's TTL runs on PD's clock, from `startTs`. */
  constructor(
    private readonly router: Router,
    readonly key: Uint8Array,
    readonly startTs: bigint,
    now: bigint,
    readonly marginMs = TTL_MARGIN_MS,
  ) {
    this.startedAtMs = performance.now() - Math.max(0, physicalMs(now) - physicalMs(startTs));
  }

  get mayBeCommitted(): boolean {
    return this.unansweredCommits > 0;
  }

  /** What every prewrite of the transaction says. */
  lockFields(): kvrpcpb.PrewriteRequest.$Properties {
    return {
      primaryLock: this.key,
      startVersion: toUint64(this.startTs),
      lockTtl: toUint64(this.ttlMs()),
      // Without it readers could not push the commit past themselves, and would wait for the whole write.
      minCommitTs: toUint64(this.startTs + 1n),
      // The size is not known yet. A large one makes others resolve our locks by region.
      txnSize: toUint64(MAX_UINT64),
      assertionLevel: kvrpcpb.AssertionLevel.Strict,
    };
  }

  /** Sends heartbeats until `stopper` aborts, and aborts it if the lock is gone. */
  async keepAlive(stopper: AbortController, log: Log): Promise<void> {
    const { signal } = stopper;
    const pauseMs = Math.min(this.router.limits.heartbeatMs, this.marginMs / LEAST_HEARTBEATS_PER_TTL);
    while (!signal.aborted) {
      try {
        await sleep(pauseMs, signal);
        if (!(await this.heartbeat(signal))) stopper.abort(rolledBackByOthers());
      } catch (error) {
        if (!signal.aborted) log.warn({ startTs: String(this.startTs), error: messageOf(error) }, 'a heartbeat failed');
      }
    }
  }

  /** A request that may commit the transaction has been sent, or has been answered without doing so. */
  noteUnanswered(change: 1 | -1): void {
    this.unansweredCommits += change;
  }

  /** Extends the lock's life. False if the lock is gone. */
  private async heartbeat(signal: AbortSignal): Promise<boolean> {
    const { response } = await this.router.send(TIKV.heartBeat, {
      key: this.key,
      backoff: this.router.backoff(signal),
      urgent: true,
      request: () => ({
        primaryLock: this.key,
        startVersion: toUint64(this.startTs),
        adviseLockTtl: toUint64(this.ttlMs()),
      }),
    });
    if (response.error?.txnNotFound) return false;
    throwOnKeyError(response);
    return true;
  }

  /** False if a reader has pushed the transaction past `commitTs`. It cannot be cancelled. */
  async commit(commitTs: bigint): Promise<boolean> {
    const { response } = await this.router.send(TIKV.commit, {
      key: this.key,
      backoff: this.router.backoff(),
      urgent: true,
      request: () => {
        this.unansweredCommits++;
        return { keys: [this.key], startVersion: toUint64(this.startTs), commitVersion: toUint64(commitTs) };
      },
    });
    if (response.error?.commitTsExpired) {
      // The lock is still there, and will refuse a straggler with this timestamp just the same.
      this.unansweredCommits = 0;
      return false;
    }
    if (response.error) this.unansweredCommits--;
    throwOnKeyError(response);
    return true;
  }

  /** Rolls back unless committed. Returns the commit timestamp, or 0 for a rollback that is now final. */
  async forceDecision(): Promise<bigint> {
    const question = { primary: this.key, startTs: this.startTs, now: MAX_UINT64, rollBackIfUnwritten: true };
    const status = await askPrimary(this.router, question);
    if (status.state === 'decided') return status.commitTs;
    throw new TiflightError('internal', `TiKV left transaction ${this.startTs} ${status.state} when told to decide it`);
  }

  private ttlMs(): number {
    return Math.ceil(performance.now() - this.startedAtMs) + this.marginMs;
  }
}

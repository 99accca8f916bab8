import { kvrpcpb } from '#proto';
import { keyAfter, NO_BYTES } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import type { KeyRange } from '../../model/key-range.js';
import { isDedicatedPrimary } from '../commit/primary.js';
import type { CommitServices } from '../commit/two-phase.js';
import { describeKey, throwOnKeyError } from '../errors.js';
import { TIKV } from '../protocol.js';
import { lowerEnd, rangesFrom } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import { composeTimestamp } from '../timestamp.js';
import { knownLocksIn, type Lock } from './lock.js';
import type { Fate } from './resolver.js';

const LOCKS_PER_PAGE = 256;

/** TiDB's meta keys begin with m, and its tables' keys with t. */
export const ALL_TIDB_KEYS: KeyRange = { start: Buffer.from('m'), end: Buffer.from('u') };

export interface Sweep {
  /** Ascending and disjoint. */
  ranges: KeyRange[];
  /** Leaves alone the transactions that tiflight did not begin. */
  isOwnOnly?: boolean;
  minimumAgeMs?: number;
  /** It stops after this many pages of locks, of which each region has at least one. */
  mostPages?: number;
  signal?: AbortSignal;
}

export interface Swept {
  /** The transactions that had locks, by start timestamp. */
  fates: Map<bigint, Fate>;
  /** What `mostPages` left unvisited. */
  rest: KeyRange[];
}

/** Clears the locks of transactions that are decided or have expired, one call at a time. */
export async function sweepLocks({ pd, router, resolver }: CommitServices, sweep: Sweep): Promise<Swept> {
  const { isOwnOnly, minimumAgeMs = 0, mostPages = Number.POSITIVE_INFINITY, signal } = sweep;
  const newestTs = (await pd.timestamp(signal)) - composeTimestamp(BigInt(minimumAgeMs), 0n);
  const fates = new Map<bigint, Fate>();
  const isDue = ({ primary, startTs }: Lock) =>
    fates.get(startTs) !== 'alive' && (!isOwnOnly || isDedicatedPrimary(primary, startTs));
  let rest = sweep.ranges;
  for (let pages = 0; rest.length > 0 && pages < mostPages; pages++) {
    const { locks, end } = await scanPage(router, rest[0], newestTs, signal);
    const due = locks.flatMap(knownLocksIn).filter(isDue);
    for (const [startTs, fate] of await resolver.clearAbandoned(due, signal)) fates.set(startTs, fate);
    rest = rangesFrom(rest, end);
  }
  return { fates, rest };
}

/** Changes nothing. */
export async function hasLocks({ pd, router }: CommitServices, ranges: KeyRange[]): Promise<boolean> {
  const now = await pd.timestamp();
  for (let rest = ranges; rest.length > 0; ) {
    const { locks, end } = await scanPage(router, rest[0], now, undefined);
    if (locks.length > 0) return true;
    rest = rangesFrom(rest, end);
  }
  return false;
}

/** The range's first locks, and the key up to which there are no others. */
async function scanPage(router: Router, range: KeyRange, newestTs: bigint, signal: AbortSignal | undefined) {
  const backoff = router.backoff(signal);
  for (;;) {
    const { region, response } = await router.send(TIKV.scanLock, {
      key: range.start,
      backoff,
      request: ({ end }) => ({
        context: { priority: kvrpcpb.CommandPri.Low },
        startKey: range.start,
        endKey: lowerEnd(range.end, end),
        maxVersion: toUint64(newestTs),
        limit: LOCKS_PER_PAGE,
      }),
    });
    // An async commit's lock that is still only in TiKV's memory fails the whole scan, for a moment.
    const blocker = response.error?.locked;
    if (!blocker) {
      throwOnKeyError(response);
      const { locks } = response;
      const isFull = locks.length === LOCKS_PER_PAGE;
      return {
        locks,
        end: isFull ? keyAfter(locks[locks.length - 1].key ?? NO_BYTES) : lowerEnd(range.end, region.end),
      };
    }
    await backoff.pause('readLock', `key ${describeKey(blocker.key)}`);
  }
}

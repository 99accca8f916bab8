import { kvrpcpb } from '#proto';
import { compareBytes } from '../../codec/bytes.js';
import { fromLong, toUint64 } from '../../codec/long.js';
import { EntryTooLargeError, rolledBackByOthers } from '../errors.js';
import { locksAmong } from '../locks/lock.js';
import { TIKV } from '../protocol.js';
import { contains } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import type { Batch } from './batch.js';
import type { Footprint } from './footprint.js';
import type { Primary } from './primary.js';

class NotOneRegion extends Error {}

/**
 * Sends the primary and all the mutations in one request, if one region holds them, and has TiKV commit them at once.
 * TiKV picks the timestamp, and is allowed only the one after `checkedTs`, at which the schema was checked. If it has
 * served a later read it only locks the keys. Gives the commit timestamp, or whether the keys are locked.
 */
export async function commitInOnePhase(
  router: Router,
  primary: Primary,
  batch: Batch,
  checkedTs: bigint,
  { footprint, signal }: { footprint: Footprint; signal: AbortSignal },
): Promise<bigint | 'locked' | 'untouched'> {
  const own = kvrpcpb.PrewriteRequest.decode(batch.bytes).mutations.map((it, at) => ({ ...it, key: batch.keyAt(at) }));
  const mutations = [{ op: kvrpcpb.Op.Lock, key: primary.key }, ...own].sort((a, b) => compareBytes(a.key, b.key));
  const [first, last] = [mutations[0].key, mutations[mutations.length - 1].key];
  const commitTs = toUint64(checkedTs + 1n);
  let sent = 0;
  try {
    const { region, response } = await router.send(TIKV.prewrite, {
      key: first,
      backoff: router.backoff(signal),
      uninterruptible: true,
      request: (region) => {
        if (!contains(region, last)) throw new NotOneRegion();
        sent++;
        primary.noteUnanswered(1);
        return { ...primary.lockFields(), mutations, tryOnePc: true, minCommitTs: commitTs, maxCommitTs: commitTs };
      },
    });
    primary.noteUnanswered(-1);
    sent--;
    if (locksAmong(response.errors).length > 0) throw new NotOneRegion();
    if (!response.onePcCommitTs.isZero()) return fromLong(response.onePcCommitTs);
    footprint.add(region, first, last);
    return 'locked';
  } catch (error) {
    const isForTwoPhases = error instanceof NotOneRegion || error instanceof EntryTooLargeError;
    if (isForTwoPhases && sent === 0) return 'untouched';
    // An earlier attempt may be on its way, or have gone through. Only its primary can tell.
    if (sent > 0) footprint.doubtfulKeys.push(...own.map(({ key }) => key));
    throw isForTwoPhases ? rolledBackByOthers() : error;
  }
}

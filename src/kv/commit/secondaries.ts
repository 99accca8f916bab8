import { messageOf } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { onAbort } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import { resolveRegions, rollBackKeys, type Verdict } from '../locks/release.js';
import type { Part, Participant } from '../types.js';
import { batchesOf } from './batches.js';
import { Prewriter } from './prewriter.js';
import { Primary } from './primary.js';
import type { CommitServices } from './two-phase.js';

// Nothing here throws once the primary has decided: the outcome stands, and readers or GC finish what is left.

const REGIONS_RESOLVED_AT_ONCE = 8;
/** Fewer keys are one round of ResolveLock in each region. */
const LEAST_KEYS_BY_NAME = 256;

/** Commits or rolls back what the prewriter has locked. With `isSmall` it trusts the regions that it knows. */
export async function finishSecondaries(
  services: CommitServices,
  prewriter: Prewriter,
  verdict: Verdict,
  isSmall = false,
): Promise<void> {
  const { router } = services;
  const { keyLog, footprint } = prewriter;
  if (verdict.commitTs > 0n && keyLog.isComplete && keyLog.keyCount >= LEAST_KEYS_BY_NAME) {
    const isDone = await keyLog.commitAll(router, verdict, prewriter.batchesAtOnce).then(
      () => true,
      () => false,
    );
    if (isDone) return;
  }
  await resolveRanges(services, verdict, footprint.ranges(), isSmall);
  if (verdict.commitTs > 0n) return;
  await rollBackKeys(router, verdict.startTs, footprint.doubtfulKeys).catch((error) => warn(services, verdict, error));
}

/** Regions split during a large write, and resolving is parallel only across regions. Without PD, it is slower. */
export async function resolveRanges(
  services: CommitServices,
  verdict: Verdict,
  ranges: KeyRange[],
  isSmall = false,
): Promise<void> {
  const { router } = services;
  const groups = await router.regions
    .split(ranges, router.backoff(), isSmall)
    .catch(() => ranges.map((range) => [range]));
  await mapInParallel(groups, REGIONS_RESOLVED_AT_ONCE, (group) => resolveRegions(router, verdict, group)).catch(
    (error) => warn(services, verdict, error),
  );
}

/** Some keys of a transaction whose primary another process has locked, and will decide. `now` is a fresh timestamp. */
export function participate(services: CommitServices, part: Part, now: bigint): Participant {
  const { router, resolver } = services;
  const { startTs, keyShelf } = part;
  const stopper = new AbortController();
  const prewriter = new Prewriter(router, resolver, new Primary(router, part.primary, startTs, now), stopper, {
    keyShelf,
  });
  return {
    prewrite(signal) {
      const stopListening = onAbort(signal, (error) => stopper.abort(error));
      return prewriter.lockAll(batchesOf(part)).finally(stopListening);
    },
    finish: (commitTs) => finishSecondaries(services, prewriter, { startTs, commitTs }),
  };
}

function warn({ log }: CommitServices, { startTs }: Verdict, error: unknown): void {
  const message = 'some locks of a finished transaction remain; readers or GC will clear them';
  log.warn({ startTs: String(startTs), error: messageOf(error) }, message);
}

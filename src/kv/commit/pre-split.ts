import { equalBytes } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { decodeRegionKey } from '../../codec/region-key.js';
import { messageOf } from '../../model/errors.js';
import { countLeading } from '../../model/search.js';
import { LinkedAbortController, throwIfAborted } from '../../util/abort.js';
import type { Backoff } from '../backoff.js';
import { describeKey } from '../errors.js';
import { TIKV } from '../protocol.js';
import { isBefore, rangeOfKey } from '../routing/ranges.js';
import type { Region } from '../routing/region.js';
import { keysIn, type Router } from '../routing/router.js';
import type { KeySample } from '../types.js';
import type { CommitServices } from './two-phase.js';

/** Keys that cut ascending samples into parts of about `partBytes`, the last being at least half of that. */
export function cutPoints(samples: readonly KeySample[], partBytes: number): Uint8Array[] {
  const cuts: Uint8Array[] = [];
  let filled = 0;
  for (const [at, { key, bytes }] of samples.entries()) {
    if (filled >= partBytes && !equalBytes(key, samples[at - 1].key)) {
      cuts.push(key);
      filled = 0;
    }
    filled += bytes;
  }
  return filled < partBytes / 2 ? cuts.slice(0, -1) : cuts;
}

/** Throws only if cancelled: a write into regions that were not prepared is slower, and just as right. */
export async function preSplit(services: CommitServices, samples: KeySample[], group: string, signal?: AbortSignal) {
  const { router, log } = services;
  if (cutPoints(samples, router.limits.splitBytes).length === 0) return;
  const stopper = new LinkedAbortController(signal);
  const timer = setTimeout(() => stopper.abort(), router.limits.splitWaitMs);
  try {
    const cuts = await cutsByRegion(router, samples, stopper.signal);
    await splitAt(router, cuts, stopper.signal);
    if (cuts.length > 0) await scatter(services, cuts, group, stopper.signal);
  } catch (error) {
    throwIfAborted(signal);
    const reason = stopper.signal.aborted ? `not done after ${router.limits.splitWaitMs} ms` : messageOf(error);
    log.warn({ error: reason }, 'could not split and scatter regions before a large write; writing all the same');
  } finally {
    clearTimeout(timer);
    stopper.unlink();
  }
}

/** A table that has enough regions where the write goes gets no more. */
async function cutsByRegion(router: Router, samples: KeySample[], signal: AbortSignal): Promise<Uint8Array[]> {
  const span = { start: samples[0].key, end: rangeOfKey(samples[samples.length - 1].key).end };
  const countBelow = (bound: Uint8Array) => countLeading(samples, ({ key }) => isBefore(key, bound));
  const regions = await router.regions.split([span], router.backoff(signal));
  return regions.flatMap(([{ start, end }]) =>
    cutPoints(samples.slice(countBelow(start), countBelow(end)), router.limits.splitBytes),
  );
}

/** An earlier attempt, whose reply was lost, or another writer has made the cut. TiKV would refuse to repeat it. */
class AlreadySplit extends Error {}

async function splitAt(router: Router, cuts: Uint8Array[], signal: AbortSignal): Promise<void> {
  for (let done = 0; done < cuts.length; ) {
    const request = (region: Region) => {
      if (equalBytes(region.start, cuts[done])) throw new AlreadySplit();
      return { splitKeys: keysIn(region, cuts, done) };
    };
    try {
      const { region } = await router.send(TIKV.splitRegion, {
        key: cuts[done],
        backoff: router.backoff(signal),
        request,
      });
      router.regions.forget(region);
      done += keysIn(region, cuts, done).length;
    } catch (error) {
      if (!(error instanceof AlreadySplit)) throw error;
      done++;
    }
  }
}

/** Moves the regions that begin at the cuts. The part before them stays, with the rows that an append comes after. */
async function scatter(services: CommitServices, cuts: Uint8Array[], group: string, signal: AbortSignal) {
  const { pd, router } = services;
  if ((await pd.stores(signal)).length < 2) return;
  const ids: bigint[] = [];
  for (const cut of cuts) ids.push(await regionFrom(services, cut, router.backoff(signal)));
  await pd.scatterRegions(ids, group, signal);
  for (const id of ids) {
    const backoff = router.backoff(signal);
    while (await pd.isScattering(id, signal)) await backoff.pause('regionScheduling', `region ${id} is still moving`);
  }
  // Their leaders have changed.
  for (const cut of cuts) router.regions.forget(await router.regions.locate(cut, router.backoff(signal)));
}

/** PD hears of a new region a moment after the split, and scatters none that it does not know. */
async function regionFrom({ pd }: CommitServices, start: Uint8Array, backoff: Backoff): Promise<bigint> {
  for (;;) {
    const region = (await pd.scanRegions(rangeOfKey(start), backoff.signal)).at(0)?.region;
    if (region?.startKey && equalBytes(decodeRegionKey(region.startKey), start)) return fromLong(region.id);
    await backoff.pause('regionMiss', `PD has not heard of the split at key ${describeKey(start)}`);
  }
}

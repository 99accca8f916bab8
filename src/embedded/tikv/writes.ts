import { setImmediate as nextTurn } from 'node:timers/promises';
import type { kvrpcpb } from '#proto';
import { equalBytes, keyAfter } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { holdsKey } from '../key-ranges.js';
import { Lock } from '../mvcc/lock.js';
import { lockPessimistically } from '../mvcc/pessimistic.js';
import { mutationsOf, Prewrite } from '../mvcc/prewrite.js';
import { ROLLED_BACK, Verdict } from '../mvcc/verdict.js';
import { regionMessage } from '../pd/region-messages.js';
import { KeyRefusal, RegionRefusal } from '../refusals.js';
import { inPages } from '../storage/ordered-table.js';
import { checkKeys, checkPrewrite, keyNotInRegion } from './checks.js';
import type { Store } from './store.js';

interface RegionRequest {
  context?: kvrpcpb.IContext | null;
}

/** Admits a request that writes to `keys`, and runs it atomically. */
export function write<Response>(store: Store, request: RegionRequest, keys: Uint8Array[], run: () => Response) {
  checkKeys(store.admit(request.context), keys);
  return store.storage.atomically(run);
}

export function prewrite(store: Store, request: kvrpcpb.PrewriteRequest): kvrpcpb.IPrewriteResponse {
  const { storage, regions, reads } = store;
  const region = store.admit(request.context);
  checkPrewrite(region, request);
  const response = storage.atomically(() => new Prewrite(storage, request, reads.latestTs).run());
  // Splitting before the commit, as TiKV does, bounds the work of resolving one region.
  regions.noteWrites(region.id, request.mutations.length);
  return response;
}

/** After a wait the keys are tried once more, so a holder that committed shows as a conflict. */
export async function pessimisticLock(store: Store, request: kvrpcpb.PessimisticLockRequest) {
  const keys = mutationsOf(request).map(({ key }) => key);
  const lock = () => write(store, request, keys, () => lockPessimistically(store.storage, request));
  try {
    lock();
  } catch (error) {
    const held = error instanceof KeyRefusal && error.errors[0].locked;
    if (!held || request.waitTimeout.isNegative()) throw error;
    await store.waits.waitFor(held, request);
    lock();
  }
  return {};
}

export function commit(store: Store, request: kvrpcpb.CommitRequest): kvrpcpb.ICommitResponse {
  const { commitVersion } = request;
  if (commitVersion.isZero()) throw new KeyRefusal({ abort: 'InvalidTxnTso: commit_ts is 0' });
  finishKeys(store, request, fromLong(commitVersion));
  return { commitVersion };
}

export function batchRollback(store: Store, request: kvrpcpb.BatchRollbackRequest): kvrpcpb.IBatchRollbackResponse {
  finishKeys(store, request, ROLLED_BACK);
  return {};
}

export async function resolveLock(store: Store, request: kvrpcpb.ResolveLockRequest) {
  if (request.keys.length > 0) finishKeys(store, request, fromLong(request.commitVersion));
  else await finishRegion(store, request);
  return {};
}

function finishKeys(store: Store, request: kvrpcpb.BatchRollbackRequest, commitTs: bigint): void {
  write(store, request, request.keys, () => {
    const verdict = new Verdict(store.storage, fromLong(request.startVersion), commitTs);
    for (const key of request.keys) verdict.applyToKey(key);
  });
}

/** One pass over the region's locks, in rounds between which other calls run. So it can fail half way, as on TiKV. */
async function finishRegion(store: Store, request: kvrpcpb.ResolveLockRequest): Promise<void> {
  const { storage } = store;
  const region = store.admit(request.context);
  const verdict = new Verdict(storage, fromLong(request.startVersion), fromLong(request.commitVersion));
  for (const page of inPages(region, (rest) => storage.locks.entries(rest))) {
    store.admit(request.context);
    const hasHistories = !storage.histories.isEmpty({ start: page[0].key, end: keyAfter(page[page.length - 1].key) });
    storage.atomically(() => {
      for (const { key, value } of page) {
        const lock = new Lock(key, value);
        if (verdict.covers(lock)) verdict.applyToLock(lock, hasHistories ? storage.histories.get(key) : undefined);
      }
    });
    await nextTurn();
  }
}

export function splitRegion(store: Store, request: kvrpcpb.SplitRegionRequest): kvrpcpb.ISplitRegionResponse {
  const { regions } = store;
  const region = store.admit(request.context);
  const outside = request.splitKeys.find((key) => !holdsKey(region, key));
  if (outside) throw keyNotInRegion(outside, region);
  if (request.splitKeys.every((key) => equalBytes(key, region.start))) {
    throw new RegionRefusal({ message: 'no valid key found for split' });
  }
  regions.split(request.splitKeys);
  const parts = [];
  for (const part of regions.from(region.start)) {
    parts.push(regionMessage(part, regions));
    if (part.id === region.id) break;
  }
  return { regions: parts };
}

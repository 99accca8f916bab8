import { toUint64 } from '../../codec/long.js';
import type { KeyRange } from '../../model/key-range.js';
import { throwOnKeyError } from '../errors.js';
import { TIKV } from '../protocol.js';
import { rangesFrom, sortedDistinct } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import { MAX_UINT64 } from '../timestamp.js';
import type { Lock } from './lock.js';

// None of these calls consults the primary. A wrong verdict tears the transaction for good.

export interface Verdict {
  startTs: bigint;
  /** 0 rolls back. */
  commitTs: bigint;
}

const verdictFields = ({ startTs, commitTs }: Verdict) => ({
  startVersion: toUint64(startTs),
  commitVersion: toUint64(commitTs),
});

export async function resolveKeys(router: Router, verdict: Verdict, keys: Uint8Array[], signal?: AbortSignal) {
  const replies = router.sendKeys(TIKV.resolveLock, sortedDistinct(keys), verdictFields(verdict), signal);
  for await (const { response } of replies) throwOnKeyError(response);
}

/** Finishes all of the transaction's locks in each region that the ordered ranges touch. */
export async function resolveRegions(router: Router, verdict: Verdict, ranges: KeyRange[], signal?: AbortSignal) {
  for (let rest = ranges; rest.length > 0; ) {
    const { region, response } = await router.send(TIKV.resolveLock, {
      key: rest[0].start,
      backoff: router.backoff(signal),
      // TiKV works through a region's locks a few hundred at a time, and there may be millions.
      timeoutMs: router.limits.callTimeoutMs * 10,
      request: () => verdictFields(verdict),
    });
    throwOnKeyError(response);
    rest = rangesFrom(rest, region.end);
  }
}

/** Writes a rollback record even for keys that are not locked, so that a prewrite still on its way fails. */
export async function rollBackKeys(router: Router, startTs: bigint, keys: Uint8Array[]) {
  const replies = router.sendKeys(TIKV.batchRollback, sortedDistinct(keys), { startVersion: toUint64(startTs) });
  for await (const { response } of replies) throwOnKeyError(response);
}

/** Leaves no rollback record, so the transaction may lock the keys again. All locks are of one transaction. */
export async function dropPessimisticLocks(router: Router, locks: Lock[], signal?: AbortSignal) {
  const [{ startTs, forUpdateTs }] = locks;
  const keys = sortedDistinct(locks.map((lock) => lock.key));
  const fields = { startVersion: toUint64(startTs), forUpdateTs: toUint64(forUpdateTs || MAX_UINT64) };
  for await (const { response } of router.sendKeys(TIKV.pessimisticRollback, keys, fields, signal)) {
    throwOnKeyError({ error: response.errors[0] });
  }
}

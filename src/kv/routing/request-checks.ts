import type Long from 'long';
import type { kvrpcpb } from '#proto';
import { compareBytes } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import { Batch } from '../commit/batch.js';
import { describeKey } from '../errors.js';
import { TIKV } from '../protocol.js';

export interface StoreRequest {
  context?: kvrpcpb.Context.$Properties | null;
  /** Requests have their timestamp under one of these names. */
  startTs?: unknown;
  version?: unknown;
  startVersion?: Long | null;
  lockTs?: Long | null;
  /** And their transaction's primary under one of these. */
  primaryLock?: Uint8Array | null;
  primaryKey?: Uint8Array | null;
  keys?: Uint8Array[] | Batch | null;
  mutations?: { key?: Uint8Array | null }[] | Batch | null;
}

const NAMING_A_PRIMARY = [TIKV.prewrite, TIKV.pessimisticLock, TIKV.heartBeat, TIKV.checkTxnStatus].map(
  ({ path }) => path,
);
const NAMING_ONLY_A_TIMESTAMP = [
  TIKV.commit,
  TIKV.batchRollback,
  TIKV.resolveLock,
  TIKV.pessimisticRollback,
  TIKV.checkSecondaryLocks,
].map(({ path }) => path);

/** Throws for a request that could crash the store. */
export function checkRequest(path: string, request: StoreRequest): void {
  requireAscendingKeys(request);
  requireTransaction(path, request);
}

/** TiKV acknowledges a write that names a key twice, and then crashes. Ascending order rules that out. */
function requireAscendingKeys({ keys, mutations }: StoreRequest): void {
  const refusal = (key: Uint8Array | null | undefined) =>
    new TiflightError('internal', `Refused to send key ${describeKey(key)} twice or out of order`);
  const items = keys ?? mutations ?? [];
  if (items instanceof Batch) {
    const key = items.findDisorder();
    if (key) throw refusal(key);
    return;
  }
  let previous: Uint8Array | undefined;
  for (const item of items) {
    const key = item instanceof Uint8Array ? item : item?.key;
    if (!key || (previous && compareBytes(previous, key) >= 0)) throw refusal(key);
    previous = key;
  }
}

/** A ResolveLock without a timestamp fails an assertion, which ends the store (storage/txn/commands/mod.rs). */
function requireTransaction(path: string, { startVersion, lockTs, primaryLock, primaryKey }: StoreRequest): void {
  const namesPrimary = NAMING_A_PRIMARY.includes(path);
  if (!namesPrimary && !NAMING_ONLY_A_TIMESTAMP.includes(path)) return;
  const refusal = (what: string) => new TiflightError('internal', `Refused to send ${path} without a ${what}`);
  if (fromLong(startVersion ?? lockTs) === 0n) throw refusal('timestamp');
  if (namesPrimary && !(primaryLock ?? primaryKey)?.length) throw refusal('primary');
}

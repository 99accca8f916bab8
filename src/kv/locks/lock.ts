import { kvrpcpb } from '#proto';
import { NO_BYTES } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import { describeKey, fromKeyError, type KeyError } from '../errors.js';
import { physicalMs } from '../timestamp.js';

export interface Lock {
  key: Uint8Array;
  primary: Uint8Array;
  startTs: bigint;
  /** Counted from `startTs`. */
  ttlMs: number;
  /** The writer's hint at how many keys it locks. */
  transactionSize: bigint;
  pessimistic: boolean;
  forUpdateTs: bigint;
  asyncCommit: boolean;
  minCommitTs: bigint;
  /** On the primary of an async commit. */
  secondaries: Uint8Array[];
}

type LockInfo = kvrpcpb.LockInfo.$Properties;

const { Op } = kvrpcpb;
const KNOWN_TYPES: readonly number[] = [Op.Put, Op.Del, Op.Lock, Op.Insert, Op.PessimisticLock];

export function parseLock(info: LockInfo): Lock {
  return {
    key: info.key ?? NO_BYTES,
    primary: info.primaryLock ?? NO_BYTES,
    startTs: fromLong(info.lockVersion),
    ttlMs: Number(fromLong(info.lockTtl)),
    transactionSize: fromLong(info.txnSize),
    pessimistic: info.lockType === Op.PessimisticLock,
    forUpdateTs: fromLong(info.lockForUpdateTs),
    asyncCommit: info.useAsyncCommit === true,
    minCommitTs: fromLong(info.minCommitTs),
    secondaries: info.secondaries ?? [],
  };
}

/** From 8.5.6 on, several transactions can share a key, and TiKV wraps their locks in one (txn_types/src/lock.rs). */
const holdersOf = (info: LockInfo): LockInfo[] =>
  info.lockType === Op.SharedLock && info.sharedLockInfos?.length ? info.sharedLockInfos : [info];

const isKnown = ({ lockType, lockVersion, primaryLock }: LockInfo): boolean =>
  KNOWN_TYPES.includes(lockType ?? Op.Put) && fromLong(lockVersion) > 0n && Boolean(primaryLock?.length);

/** The locks on one key that are in a request's way. Throws for one that we could only guess how to resolve. */
export function locksIn(info: LockInfo): Lock[] {
  const holders = holdersOf(info);
  const unknown = holders.find((holder) => !isKnown(holder));
  if (!unknown) return holders.map(parseLock);
  const lock = `a lock that tiflight does not know (type ${unknown.lockType ?? Op.Put})`;
  throw new TiflightError('needs-tidb', `Key ${describeKey(info.key)} has ${lock}, which only TiDB can resolve`);
}

/** The same for locks that are in nobody's way: an unknown one is left to TiDB. */
export const knownLocksIn = (info: LockInfo): Lock[] => holdersOf(info).filter(isKnown).map(parseLock);

/** The locks among a response's key errors. Any other key error is thrown. */
export function locksAmong(errors: readonly (KeyError | null | undefined)[]): Lock[] {
  return errors.flatMap((error) => {
    if (!error) return [];
    if (!error.locked) throw fromKeyError(error);
    return locksIn(error.locked);
  });
}

/** The time until the lock counts as expired; 0 or less if it does. */
export const remainingMs = (lock: Lock, now: bigint): number =>
  physicalMs(lock.startTs) + lock.ttlMs + 1 - physicalMs(now);

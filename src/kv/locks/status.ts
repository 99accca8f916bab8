import { kvrpcpb } from '#proto';
import { fromLong, toUint64 } from '../../codec/long.js';
import { throwOnKeyError } from '../errors.js';
import { TIKV } from '../protocol.js';
import { sortedDistinct } from '../routing/ranges.js';
import type { Router } from '../routing/router.js';
import { later } from '../timestamp.js';
import { type Lock, locksIn, parseLock, remainingMs } from './lock.js';

/** What a transaction's primary says of it. */
export type Status =
  /** A `commitTs` of 0 is a rollback, here as on the wire. */
  | { state: 'decided'; commitTs: bigint }
  /** Alive, but bound to commit above the reader that asked. */
  | { state: 'pushed' }
  | { state: 'alive'; remainingMs: number }
  /** The primary has not been written yet. */
  | { state: 'unwritten' }
  /** The pessimistic lock that was met is stale. That says nothing of its transaction, which may go on. */
  | { state: 'stale-lock' }
  /** An expired async commit: its secondaries decide. */
  | { state: 'ask-secondaries'; primary: Lock };

export interface Question {
  primary: Uint8Array;
  startTs: bigint;
  /** The primary is rolled back if it has expired by this time. */
  now: bigint;
  /** Keeps `now` from TiKV, which then cannot find that the primary has expired. */
  withholdsNow?: boolean;
  readTs?: bigint;
  rollBackIfUnwritten: boolean;
  aboutPessimisticLock?: boolean;
  /** Treats an async commit as an ordinary one, which it has fallen back to. */
  forceSyncCommit?: boolean;
}

const { Action } = kvrpcpb;

export function parseStatus(response: kvrpcpb.CheckTxnStatusResponse, question: Question): Status {
  const { error, action, lockInfo } = response;
  if (error?.txnNotFound) return { state: 'unwritten' };
  if (error?.primaryMismatch && question.aboutPessimisticLock) return { state: 'stale-lock' };
  throwOnKeyError(response);
  if (action === Action.TTLExpirePessimisticRollback || action === Action.LockNotExistDoNothing) {
    return { state: 'stale-lock' };
  }
  if (action === Action.MinCommitTSPushed) return { state: 'pushed' };
  // A live lock may have a TTL of 0, so the TTL alone does not tell it from a rollback.
  if (!lockInfo && response.lockTtl.isZero()) return { state: 'decided', commitTs: fromLong(response.commitVersion) };
  const primary = parseLock({ ...lockInfo, lockVersion: toUint64(question.startTs), lockTtl: response.lockTtl });
  const left = remainingMs(primary, question.now);
  if (left <= 0 && primary.asyncCommit && !question.forceSyncCommit) return { state: 'ask-secondaries', primary };
  return { state: 'alive', remainingMs: left };
}

export async function askPrimary(router: Router, question: Question, signal?: AbortSignal): Promise<Status> {
  const { response } = await router.send(TIKV.checkTxnStatus, {
    key: question.primary,
    backoff: router.backoff(signal),
    request: () => ({
      primaryKey: question.primary,
      lockTs: toUint64(question.startTs),
      callerStartTs: toUint64(question.readTs ?? 0n),
      currentTs: toUint64(question.withholdsNow ? question.startTs : question.now),
      rollbackIfNotExist: question.rollBackIfUnwritten,
      resolvingPessimisticLock: question.aboutPessimisticLock,
      forceSyncCommit: question.forceSyncCommit,
      verifyIsPrimary: true,
    }),
  });
  return parseStatus(response, question);
}

interface SecondariesReply {
  keys: Uint8Array[];
  response: kvrpcpb.CheckSecondaryLocksResponse;
}

/** The commit timestamp of an async commit, 0 if it is rolled back, or nothing if it fell back to two phases. */
export async function judgeSecondaries(
  primary: Lock,
  replies: AsyncIterable<SecondariesReply> | Iterable<SecondariesReply>,
): Promise<bigint | undefined> {
  const locks = [primary];
  for await (const { keys, response } of replies) {
    throwOnKeyError(response);
    // A key without its lock is committed, or else this call has just written its rollback record.
    if (response.locks.length < keys.length) return fromLong(response.commitTs);
    locks.push(...response.locks.flatMap(locksIn));
  }
  if (!locks.every((lock) => lock.asyncCommit)) return undefined;
  return locks.map((lock) => lock.minCommitTs).reduce(later);
}

export function askSecondaries(router: Router, primary: Lock, signal?: AbortSignal): Promise<bigint | undefined> {
  const keys = sortedDistinct(primary.secondaries);
  const fields = { startVersion: toUint64(primary.startTs) };
  return judgeSecondaries(primary, router.sendKeys(TIKV.checkSecondaryLocks, keys, fields, signal));
}

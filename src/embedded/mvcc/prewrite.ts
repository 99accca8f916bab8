import { kvrpcpb } from '#proto';
import { compareBytes, equalBytes, keyAfter, NO_BYTES } from '../../codec/bytes.js';
import { fromLong, toUint64 } from '../../codec/long.js';
import type { KeyRange } from '../../model/key-range.js';
import { KeyRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import { changesData, type Version, versionsOf } from './history.js';
import { encodeLock, encodeLockHeader, Lock } from './lock.js';
import { Verdict } from './verdict.js';

const { Op, Assertion, AssertionLevel } = kvrpcpb;
const { PessimisticAction } = kvrpcpb.PrewriteRequest;
const { Reason } = kvrpcpb.WriteConflict;

/** Above this many keys TiKV looks at the range as a whole, and skips Fast assertions if it is empty. */
const FEW_KEYS = 12;

/** Decoded mutations have every field, although the generated type of their list says otherwise. */
export const mutationsOf = (request: { mutations: kvrpcpb.IMutation[] }) => request.mutations as kvrpcpb.Mutation[];

const largest = (...values: bigint[]): bigint => values.sort((a, b) => Number(b - a))[0];

/** The conflict with a version newer than `seenTs`, or with the transaction's own rollback record. */
export function findConflict(
  versions: Version[],
  attempt: { key: Uint8Array; primary: Uint8Array; startTs: bigint; seenTs: bigint },
): kvrpcpb.IKeyError | undefined {
  const { key, primary, startTs, seenTs } = attempt;
  const newer = versions.length > 0 && versions[0].commitTs > seenTs ? versions[0] : undefined;
  const other = newer ?? versions.find((version) => version.kind === Op.Rollback && version.startTs === startTs);
  if (!other) return undefined;
  const newerReason = seenTs === startTs ? Reason.Optimistic : Reason.PessimisticRetry;
  return {
    retryable: `WriteConflict: start_ts ${startTs} met a version at ${other.commitTs}`,
    conflict: {
      key,
      primary,
      startTs: toUint64(startTs),
      conflictTs: toUint64(other.startTs),
      conflictCommitTs: toUint64(other.commitTs),
      reason: newer ? newerReason : Reason.SelfRolledBack,
    },
  };
}

/**
 * One Prewrite request, as in TiKV's src/storage/txn/actions/prewrite.rs. Run it atomically: any key error leaves
 * nothing written.
 */
export class Prewrite {
  private readonly startTs: bigint;
  private readonly forUpdateTs: bigint;
  private readonly minCommitTs: bigint;
  private readonly isAsync: boolean;
  private readonly isOnePhase: boolean;
  private readonly foreignLocks: kvrpcpb.IKeyError[] = [];
  private failedAssertion: kvrpcpb.IKeyError | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly request: kvrpcpb.PrewriteRequest,
    latestReadTs: bigint,
  ) {
    this.startTs = fromLong(request.startVersion);
    this.forUpdateTs = fromLong(request.forUpdateTs);
    const asked = fromLong(request.minCommitTs);
    const limit = fromLong(request.maxCommitTs);
    // Nobody can push an async commit later on, so it starts above every read so far.
    const aboveReads = largest(asked, largest(latestReadTs, this.startTs, this.forUpdateTs) + 1n);
    const isInTime = limit === 0n || aboveReads <= limit;
    this.isOnePhase = request.tryOnePc && isInTime;
    this.isAsync = request.useAsyncCommit && isInTime && !this.isOnePhase;
    this.minCommitTs = this.isAsync || this.isOnePhase ? aboveReads : asked;
  }

  run(): kvrpcpb.IPrewriteResponse {
    const mutations = mutationsOf(this.request);
    const span = spanOf(mutations);
    // A bulk load goes into empty ranges, where two seeks replace two look-ups a key.
    const hasHistories = !this.storage.histories.isEmpty(span);
    const hasLocks = !this.storage.locks.isEmpty(span);
    const level = this.request.assertionLevel;
    const checksAssertions =
      level === AssertionLevel.Strict ||
      (level === AssertionLevel.Fast && (hasHistories || mutations.length <= FEW_KEYS));
    let hasOwnLocks = false;
    const toLock: [kvrpcpb.Mutation, Lock | undefined][] = [];
    for (const [at, mutation] of mutations.entries()) {
      const lock = hasLocks ? Lock.at(this.storage, mutation.key) : undefined;
      const history = hasHistories ? this.storage.histories.get(mutation.key) : undefined;
      const versions = history ? versionsOf(history) : [];
      const own = versions.find((version) => version.startTs === this.startTs && version.kind !== Op.Rollback);
      if (own) return this.request.tryOnePc ? { onePcCommitTs: toUint64(own.commitTs) } : this.reply(own.commitTs);
      const action = this.forUpdateTs > 0n ? this.request.pessimisticActions[at] : undefined;
      if (action === PessimisticAction.DO_PESSIMISTIC_CHECK) this.checkLockIsHeld(lock, versions);
      if (lock && !this.mayReplace(lock)) {
        hasOwnLocks ||= lock.startTs === this.startTs;
        continue;
      }
      const skipsChecks =
        action === PessimisticAction.DO_PESSIMISTIC_CHECK || action === PessimisticAction.SKIP_PESSIMISTIC_CHECK;
      if (!lock && history && !skipsChecks) this.checkConflict(mutation, versions, action === undefined);
      this.checkExistence(mutation, versions, checksAssertions, !skipsChecks);
      if (mutation.op !== Op.CheckNotExists) toLock.push([mutation, lock]);
    }
    if (this.failedAssertion) throw new KeyRefusal(this.failedAssertion);
    if (this.foreignLocks.length > 0) throw new KeyRefusal(this.foreignLocks);
    this.writeLocks(toLock);
    if (!this.isOnePhase || hasOwnLocks) return this.reply(this.minCommitTs);
    const verdict = new Verdict(this.storage, this.startTs, this.minCommitTs);
    for (const [{ key }] of toLock) verdict.applyToKey(key);
    return { onePcCommitTs: toUint64(this.minCommitTs) };
  }

  /** A lock that was lost is as good as held if nothing has been written to its key since the transaction began. */
  private checkLockIsHeld(lock: Lock | undefined, [latest]: Version[]): void {
    const isHeld = lock ? lock.startTs === this.startTs : !latest || latest.commitTs < this.startTs;
    if (!isHeld) throw new KeyRefusal({ abort: `PessimisticLockNotFound: start_ts ${this.startTs}` });
  }

  private reply(minCommitTs: bigint): kvrpcpb.IPrewriteResponse {
    return this.isAsync ? { minCommitTs: toUint64(minCommitTs) } : {};
  }

  /**
   * Whether the prewrite may replace a lock: only its own pessimistic one. A key already prewritten keeps the first
   * write.
   */
  private mayReplace(lock: Lock): boolean {
    if (lock.startTs === this.startTs) {
      if (lock.isPessimistic && this.forUpdateTs === 0n) throw new KeyRefusal({ abort: 'LockTypeNotMatch' });
      return lock.isPessimistic;
    }
    // A pessimistic transaction must not wait here, so it is told that the lock has expired.
    this.foreignLocks.push({ locked: this.forUpdateTs > 0n ? { ...lock.info(), lockTtl: null } : lock.info() });
    return false;
  }

  private checkConflict({ key }: kvrpcpb.Mutation, versions: Version[], seesForUpdateTs: boolean): void {
    const { startTs, forUpdateTs, request } = this;
    const seenTs = seesForUpdateTs ? largest(startTs, forUpdateTs) : startTs;
    const conflict = findConflict(versions, { key, primary: request.primaryLock, startTs, seenTs });
    if (conflict) throw new KeyRefusal(conflict);
  }

  private checkExistence(
    { op, key, assertion }: kvrpcpb.Mutation,
    versions: Version[],
    asserts: boolean,
    checksInserts: boolean,
  ): void {
    const current = versions.find((version) => changesData(version.kind));
    const exists = current?.kind === Op.Put;
    const fails = asserts && assertion === (exists ? Assertion.NotExist : Assertion.Exist);
    // A failed assertion makes TiKV run the checks that it had skipped.
    const isInsert = op === Op.Insert || op === Op.CheckNotExists;
    if (exists && isInsert && (checksInserts || fails)) throw new KeyRefusal({ alreadyExist: { key } });
    if (!fails) return;
    this.failedAssertion ??= {
      assertionFailed: {
        key,
        assertion,
        startTs: this.request.startVersion,
        existingStartTs: toUint64(current?.startTs ?? 0n),
        existingCommitTs: toUint64(current?.commitTs ?? 0n),
      },
    };
  }

  private writeLocks(toLock: [kvrpcpb.Mutation, Lock | undefined][]): void {
    const common = encodeLockHeader(this.lockInfo());
    for (const [{ op, key, value }, replaced] of toLock) {
      const isSpecial = replaced || (this.isAsync && equalBytes(key, this.request.primaryLock));
      const header = isSpecial ? encodeLockHeader(this.specialLockInfo(key, replaced)) : common;
      const kind = op === Op.Insert ? Op.Put : op;
      this.storage.locks.put(key, encodeLock(header, kind, kind === Op.Put ? value : NO_BYTES));
    }
  }

  private lockInfo(): kvrpcpb.ILockInfo {
    const { primaryLock, startVersion, lockTtl, txnSize, forUpdateTs } = this.request;
    return {
      primaryLock,
      lockVersion: startVersion,
      lockTtl,
      txnSize,
      lockForUpdateTs: forUpdateTs,
      useAsyncCommit: this.isAsync,
      minCommitTs: toUint64(this.minCommitTs),
    };
  }

  /** An async primary lists the other keys, and an upgraded lock keeps what heartbeats and readers have raised. */
  private specialLockInfo(key: Uint8Array, replaced: Lock | undefined): kvrpcpb.ILockInfo {
    const { primaryLock, secondaries, lockTtl } = this.request;
    return {
      ...this.lockInfo(),
      secondaries: this.isAsync && equalBytes(key, primaryLock) ? secondaries : [],
      lockTtl: toUint64(largest(fromLong(lockTtl), fromLong(replaced?.info().lockTtl))),
      minCommitTs: toUint64(largest(this.minCommitTs, replaced?.minCommitTs ?? 0n)),
    };
  }
}

function spanOf(mutations: kvrpcpb.Mutation[]): KeyRange {
  let first = mutations[0]?.key ?? NO_BYTES;
  let last = first;
  for (const { key } of mutations) {
    if (compareBytes(key, last) > 0) last = key;
    else if (compareBytes(key, first) < 0) first = key;
  }
  return { start: first, end: keyAfter(last) };
}

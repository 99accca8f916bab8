import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';

const MIB = 1024 * 1024;
/** TiKV's default `storage.max-key-size` of 8 KiB, before its encoding. */
const LONGEST_KEY_BYTES = 7279;

/** What one process may ask of the cluster, and how long it waits. */
export const DEFAULT_LIMITS = {
  callsInFlight: 128,
  /** Requests, and the responses expected to them. */
  bytesInFlight: 32 * MIB,
  /** Prewrites to one store, while it is not busy. */
  storeWriteBytes: 16 * MIB,
  /** Coprocessor pages that are on their way or wait for their consumer. */
  pageMemoryBytes: 24 * MIB,
  /** Of all that stores send, and of all that is written to them. 0 is no cap. */
  readBytesPerSecond: 0,
  writeBytesPerSecond: 0,
  /** Of one message from a store. Nothing limits it in TiKV, and a page holds at least 32 rows of any size. */
  largestReplyBytes: 2 ** 31 - 1,
  /** For one call to a store, other than a coprocessor page. */
  callTimeoutMs: 30_000,
  pageTimeoutMs: 60_000,
  pdTimeoutMs: 5000,
  /** The sum of the pauses between the attempts at one step. */
  retryBudgetMs: 40_000,
  longestPauseMs: 10_000,
  heartbeatMs: 5_000,
  /** How long a statement waits for other transactions' row locks: TiDB's default `innodb_lock_wait_timeout`. */
  lockWaitMs: 50_000,
  /** How long we hold locks while we wait where TiKV's deadlock detector cannot see it. */
  lockPatienceMs: 1000,
  /** A commit that is rolled back by others after this long is not tried again. Log backup does that after 3 minutes. */
  longCommitMs: 150_000,
  /** A small write of up to so many keys in one region is tried in one phase. */
  onePhaseKeys: 1024,
  /** A region that is to get more of one write is split beforehand, into parts of this size. */
  splitBytes: 32 * MIB,
  /** For splitting and scattering together. */
  splitWaitMs: 20_000,
  /** An import makes files, and regions, of about this size at most. */
  importFileBytes: 96 * MIB,
  sweepEveryMs: 180_000,
  /** How long a dead process holds GC back. The entry is renewed ten times within it. */
  safePointTtlSeconds: 300,
  /** GC is not held back for a snapshot older than this. */
  gcMaxWaitSeconds: Number.POSITIVE_INFINITY,
};

export type Limits = typeof DEFAULT_LIMITS;

export function checkKeyLength(bytes: number): void {
  if (bytes <= LONGEST_KEY_BYTES) return;
  const message = `A key of ${bytes} bytes is too long; TiKV takes at most ${LONGEST_KEY_BYTES}. Shorten the indexed values`;
  throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.TooLongKey });
}

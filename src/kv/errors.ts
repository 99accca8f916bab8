import { kvrpcpb } from '#proto';
import { NO_BYTES, toHex } from '../codec/bytes.js';
import { fromLong } from '../codec/long.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';

export type KeyError = kvrpcpb.KeyError.$Properties;

/** An insert met a live value. The caller, who knows the table, can name the index and the value. */
export class DuplicateKeyError extends TiflightError {
  readonly key: Uint8Array;

  constructor(key: Uint8Array) {
    super('exists', `Duplicate entry for key ${describeKey(key)}`, { mysqlCode: MysqlCode.DupEntry });
    this.key = key;
  }
}

/** A request would not fit in one raft entry. Nothing was written, and a smaller one may work. */
export class EntryTooLargeError extends TiflightError {
  constructor() {
    super('exhausted', "A row is too large for TiKV; shorten it or raise TiKV's raft-entry-max-size", {
      mysqlCode: MysqlCode.EntryTooLarge,
    });
  }
}

const SHOWN_KEY_BYTES = 64;

export function describeKey(key: Uint8Array | null | undefined): string {
  const bytes = key ?? NO_BYTES;
  return toHex(bytes.subarray(0, SHOWN_KEY_BYTES)) + (bytes.length > SHOWN_KEY_BYTES ? '...' : '');
}

/** Another transaction is in the way at a key. The caller, who knows the table, can name the row. */
export class KeyConflictError extends TiflightError {
  constructor(
    readonly key: Uint8Array,
    private readonly lead: string,
    mysqlCode: number,
    private readonly advice: string,
    subject = `key ${describeKey(key)}`,
  ) {
    super('conflict', `${lead} ${subject}`, { remedy: advice, mysqlCode });
  }

  about(subject: string): KeyConflictError {
    return new KeyConflictError(this.key, this.lead, this.mysqlCode ?? MysqlCode.WriteConflict, this.advice, subject);
  }
}

export function writeConflict(key: Uint8Array | null | undefined, otherStartTs: bigint): TiflightError {
  const lead = `Write conflict with transaction ${otherStartTs} on`;
  return new KeyConflictError(key ?? NO_BYTES, lead, MysqlCode.WriteConflict, 'Nothing was written; try again');
}

export const lockWaitTimeout = (key: Uint8Array): TiflightError =>
  new KeyConflictError(
    key,
    'Lock wait timeout exceeded: another transaction holds',
    MysqlCode.LockWaitTimeout,
    'The statement had no effect; try again',
  );

export const deadlock = (key: Uint8Array): TiflightError =>
  new KeyConflictError(
    key,
    'Deadlock found when trying to lock',
    MysqlCode.LockDeadlock,
    'The transaction was rolled back; run it again',
  );

export const isDeadlock = (error: unknown): boolean =>
  error instanceof TiflightError && error.mysqlCode === MysqlCode.LockDeadlock;

/** Log backup resolves the locks that have held its checkpoint for 3 minutes (br/pkg/streamhelper/advancer.go). */
export class CommitTooLongError extends TiflightError {
  constructor(seconds: number) {
    super(
      'conflict',
      `Another client rolled this commit back after ${seconds} s, as log backup does with any that long`,
      {
        remedy:
          'Nothing was written, and the same would happen again. Write less at a time, as with tiflight_chunk_rows',
        mysqlCode: MysqlCode.TxnRetryable,
      },
    );
  }
}

export function rolledBackByOthers(): TiflightError {
  const message = 'Another client or GC rolled this transaction back; nothing was written, try again';
  return new TiflightError('conflict', message, { mysqlCode: MysqlCode.TxnRetryable });
}

export function diskFull(regionId: bigint, detail: string | null | undefined): TiflightError {
  const message = `TiKV's disk is full (region ${regionId}: ${detail}); nothing was written`;
  return new TiflightError('exhausted', `${message}. Free some space or add a store, and try again`, {
    mysqlCode: MysqlCode.DiskFull,
  });
}

/** A write conflict, or a rollback by another client. Nothing was written, and a new transaction may succeed. */
export const isLostRace = (error: unknown): error is TiflightError =>
  error instanceof TiflightError &&
  !(error instanceof CommitTooLongError) &&
  (error.mysqlCode === MysqlCode.WriteConflict || error.mysqlCode === MysqlCode.TxnRetryable);

/** For a key error that ends the operation. */
export function fromKeyError(error: KeyError): TiflightError {
  if (error.alreadyExist) return new DuplicateKeyError(error.alreadyExist.key ?? NO_BYTES);
  // A conflict sets `retryable` as well, so it is tested first.
  if (error.conflict?.reason === kvrpcpb.WriteConflict.Reason.SelfRolledBack) return rolledBackByOthers();
  if (error.conflict) return writeConflict(error.conflict.key, fromLong(error.conflict.conflictTs));
  if (error.abort?.includes('PessimisticLockNotFound')) {
    const problem =
      'TiKV lost a lock of this transaction, as it may when a leader changes, and another has written there';
    return new TiflightError('conflict', problem, {
      remedy: 'Nothing was written; try again',
      mysqlCode: MysqlCode.TxnRetryable,
    });
  }
  if (error.retryable || error.txnNotFound) return rolledBackByOthers();
  if (error.assertionFailed) {
    const message = `Key ${describeKey(error.assertionFailed.key)} is not as the table's other keys imply`;
    return new TiflightError('internal', `${message}; run ADMIN CHECK TABLE`, { mysqlCode: MysqlCode.AssertionFailed });
  }
  return new TiflightError('internal', `TiKV refused a request: ${error.abort || JSON.stringify(error)}`);
}

export function throwOnKeyError(response: { error?: KeyError | null }): void {
  if (response.error) throw fromKeyError(response.error);
}

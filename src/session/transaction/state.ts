// The states of a connection's transaction, and what a client is told in those where it cannot go on.
import { TiflightError } from '../../model/errors.js';
import type { Transaction } from '../../write/transaction/transaction.js';
import type { Savepoints } from './savepoints.js';

export const ISOLATION_LEVELS = ['REPEATABLE-READ', 'READ-COMMITTED'] as const;
export type Isolation = (typeof ISOLATION_LEVELS)[number];

export type Ending = 'commit' | 'rollback';
/** Gives the commit's timestamp, if it is known. */
export type EndOnTidb = (ending: Ending) => Promise<bigint | undefined>;

/** For the audit trail: the end of a transaction that has written, or a savepoint in it. */
export interface TransactionEvent {
  id: number;
  isDirect: boolean;
  event: 'transaction' | 'savepoint';
  /** `committed`, `rolled back`, `killed`, or the kind of the commit's error. */
  outcome?: string;
  commitTs?: bigint | undefined;
  action?: string;
  name?: string;
}

export interface OpenTransaction {
  id: number;
  openedAt: number;
  transaction: Transaction;
  savepoints: Savepoints;
  isReadOnly: boolean;
  /** Whether BEGIN started it. Otherwise it started by itself, because autocommit is off. */
  isExplicit: boolean;
  /** Settled by BEGIN, or else by the first statement that reads or writes rows. */
  isolation: Isolation | undefined;
}

export type LiveState = { open: OpenTransaction } & (
  | { kind: 'unused' } // nothing depends on its snapshot yet, if it has one
  | { kind: 'reading' } // it has read at a snapshot that it must keep
  | { kind: 'snapshot-expired' } // it has only read, and its next statement is told that the snapshot is gone
  | { kind: 'writing'; hasLeftTidb: boolean } // it has written directly, perhaps after reads that TiDB ran
  | { kind: 'on-tidb'; end: EndOnTidb; hasWritten: boolean }
);

export type TransactionState =
  | { kind: 'none' }
  | LiveState
  // Its writes are gone, and every statement fails until the client ends it.
  | { kind: 'rolled-back' | 'deadlocked' | 'killed' }
  // ADBC forgets the id of a transaction that fails to end, and begins no other, but its user still has autocommit off.
  | { kind: 'commit-failed'; flightId: Uint8Array }
  // A transaction from this address was rolled back with its socket, and this may be the same client, unaware of that.
  // `isChained` says that it had autocommit off.
  | { kind: 'perhaps-lost'; isChained: boolean; settled(): void };

const conflict = (problem: string, remedy: string) => new TiflightError('conflict', problem, { remedy });

const rolledBack = (idleSeconds: number): TiflightError =>
  conflict(
    `The transaction has been rolled back, as it was idle for ${idleSeconds} s or lost its socket`,
    'Roll back, and run it again',
  );

export const expiredSnapshot = (idleSeconds: number): TiflightError =>
  conflict(
    `The transaction's snapshot has expired, as it was idle for ${idleSeconds} s or outlived --gc-max-wait-time`,
    'It had written nothing. Run the statement again, and it takes a new snapshot',
  );

const afterFailedCommit = (): TiflightError =>
  conflict(
    "The connection's last transaction failed to end, and no other has begun, so a write would commit by itself",
    'Call BeginTransaction again or, with ADBC, open a new connection',
  );

const KEEP_COOKIE = 'A client that returns the session cookie is not tied to its socket';

export const perhapsLost = (isChained: boolean): TiflightError =>
  conflict(
    'A transaction from this address has been rolled back, as it lost its socket, and this call has done nothing',
    `Send ${isChained ? 'SET autocommit' : 'ROLLBACK'}, and start again. ${KEEP_COOKIE}`,
  );

/** The error for a statement in `rolled-back`, `deadlocked`, `killed`, `commit-failed` or `perhaps-lost`. */
export function refusalIn(state: TransactionState, idleSeconds: number): TiflightError {
  if (state.kind === 'commit-failed') return afterFailedCommit();
  if (state.kind === 'killed')
    return conflict('The transaction has been rolled back by KILL TIFLIGHT', 'Roll back, and run it again');
  if (state.kind === 'deadlocked')
    return conflict('The transaction has been rolled back, to end a deadlock', 'Roll back, and run it again');
  return state.kind === 'perhaps-lost' ? perhapsLost(state.isChained) : rolledBack(idleSeconds);
}

export const strayCommit = (): TiflightError =>
  conflict(
    'No transaction was begun on this socket, so each of its statements has committed by itself',
    `If you began one, it was lost with an earlier socket or gateway: look at the data. ${KEEP_COOKIE}`,
  );

export function cannotMove(reason: string, deed: 'read' | 'written'): TiflightError {
  const remedy = "Commit first, or SET tiflight_route = 'tidb' before the transaction's first statement";
  return new TiflightError('invalid', `${reason}, and this transaction has ${deed} without TiDB`, { remedy });
}

import { type ErrorKind, messageOf, TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { briefReason } from '../tls/failures.js';

/** A code that is not listed gets the kind `invalid`. */
const CODES_BY_KIND: readonly [ErrorKind, readonly number[]][] = [
  [
    'not-found',
    [
      MysqlCode.DBDropExists,
      MysqlCode.BadDB,
      MysqlCode.BadTable,
      MysqlCode.BadField,
      MysqlCode.CantDropFieldOrKey,
      MysqlCode.NoSuchTable,
      MysqlCode.KeyDoesNotExist,
      MysqlCode.UnknownPartition,
      MysqlCode.ForeignKeyCannotOpenParent,
    ],
  ],
  ['exists', [MysqlCode.DBCreateExists, MysqlCode.TableExists, MysqlCode.DupEntry]],
  ['unsupported', [MysqlCode.NotSupportedYet, MysqlCode.UnsupportedDDLOperation]],
  [
    'conflict',
    [MysqlCode.LockWaitTimeout, MysqlCode.LockDeadlock, MysqlCode.InfoSchemaChanged, MysqlCode.WriteConflict],
  ],
  [
    'unavailable',
    [
      MysqlCode.ServerShutdown,
      MysqlCode.InfoSchemaExpired,
      MysqlCode.PDServerTimeout,
      MysqlCode.TiKVServerTimeout,
      MysqlCode.TiKVServerBusy,
      MysqlCode.ResolveLockTimeout,
      MysqlCode.RegionUnavailable,
    ],
  ],
  [
    'exhausted',
    [
      MysqlCode.ConCount,
      MysqlCode.TooManyUserConnections,
      MysqlCode.UserLimitReached,
      MysqlCode.TxnTooLarge,
      MysqlCode.MemoryExceedForQuery,
    ],
  ],
  [
    'unauthenticated',
    [
      MysqlCode.AccessDenied,
      MysqlCode.HostNotPrivileged,
      MysqlCode.AccessDeniedNoPassword,
      MysqlCode.MustChangePassword,
      MysqlCode.MustChangePasswordLogin,
      MysqlCode.AccountHasBeenLocked,
      MysqlCode.SecureTransportRequired,
      MysqlCode.AccountBlockedByPasswordLock,
    ],
  ],
  [
    'denied',
    [
      MysqlCode.DBaccessDenied,
      MysqlCode.TableaccessDenied,
      MysqlCode.ColumnaccessDenied,
      MysqlCode.SpecificAccessDenied,
      MysqlCode.OptionPreventsStatement,
      MysqlCode.ViewNoExplain,
      MysqlCode.ReadOnlyMode,
      MysqlCode.PrivilegeCheckFail,
    ],
  ],
  ['cancelled', [MysqlCode.QueryInterrupted, MysqlCode.CancelledDDLJob]],
];

/** The error for one of MySQL's or TiDB's codes. */
export function mysqlError(code: number, message: string, hint?: string): TiflightError {
  const kind = CODES_BY_KIND.find(([, codes]) => codes.includes(code))?.[0] ?? 'invalid';
  return new TiflightError(kind, message, { mysqlCode: code, hint });
}

/** Errors that close the connection, and so do not say whether the statement took effect. */
const FAREWELL_CODES: number[] = [MysqlCode.ServerShutdown, MysqlCode.ConnectionKilled];

/** The server's own verdict, as opposed to a fault of the connection. */
export function refusalIn(error: unknown): TiflightError | undefined {
  const { errno, sqlMessage } = error as { errno?: number; sqlMessage?: string };
  if (errno === undefined || sqlMessage === undefined || FAREWELL_CODES.includes(errno)) return undefined;
  return mysqlError(errno, sqlMessage);
}

/** A failure to reach any of a host's several addresses has a code and no message. */
export const reasonOf = (error: unknown): string =>
  briefReason(messageOf(error)) || String((error as { code?: string }).code);

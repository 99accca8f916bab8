import type { Failure } from '../../model/errors.js';
import type { Resolved } from '../../settings/resolve.js';
import type { RowCountChange } from '../../tidb/row-counts.js';
import type { DdlContext } from '../../tidb/sql-server.js';

// What `serve --workers` and its workers tell each other. The secret travels here, and in no variable or argument.

/** For the embedded cluster's stand-in for TiDB, which lives in the parent. */
export type SqlCall = { sql: string; context: DdlContext } | { changes: readonly RowCountChange[] };

export type ToWorker =
  | { kind: 'start'; resolved: Resolved; embeddedPd: string[] | undefined }
  | { kind: 'peers'; addresses: string[] }
  | { kind: 'stop'; drains: boolean }
  | { kind: 'sql-done'; id: number; failure?: Failure };

export type ToParent =
  | { kind: 'loaded' }
  | { kind: 'listening'; port: number }
  | { kind: 'joined' }
  | { kind: 'failed'; failure: Failure }
  | { kind: 'sql'; id: number; call: SqlCall };

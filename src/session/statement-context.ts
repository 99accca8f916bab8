import type { User } from '../auth/users/user.js';
import type { InResourceGroup } from '../model/read-options.js';
import type { QuerySettings } from '../settings/query-settings.js';
import type { Past } from './history/past.js';

/** `write` is a direct write, and `gateway` whatever reads and writes no table, such as SET. */
export type Route = 'scan' | 'compute' | 'write' | 'tidb' | 'gateway';

/** What a statement has done so far, for the process list, the log and the metrics. */
export interface StatementProgress {
  route: Route;
  rows: number;
  bytes: number;
  /** The id of the open transaction that its write has joined. */
  transaction?: number;
  /** Set once a write has committed by itself. */
  commitTs?: bigint | undefined;
  /** The timestamps that it has been planned at. Reading there holds GC back, even after the statement. */
  snapshots: Set<bigint>;
  /** The snapshot of a write that commits by itself, while it has one. */
  writeSnapshotTs?: (() => bigint | undefined) | undefined;
}

/** What a statement runs under. The Flight verb makes it, and it is passed down to whatever does the work. */
export interface StatementContext {
  signal: AbortSignal;
  settings: QuerySettings & InResourceGroup;
  /** Nothing if the server has no logins. */
  user: User | undefined;
  progress: StatementProgress;
  /** For a read of history. */
  past?: Past;
}

export const noProgress = (): StatementProgress => ({ route: 'gateway', rows: 0, bytes: 0, snapshots: new Set() });

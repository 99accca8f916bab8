import type { Privilege } from '../../auth/users/user.js';
import type { OpenQuery } from '../../query/query-runner.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { Fallback, TidbResult } from '../routing/tidb-results.js';
import type { StatementText } from './statement-text.js';

export interface ParsedStatement extends StatementText {
  /** The values last bound to its `?`s: a row for each execution. */
  parameters?: Constant[][];
}

export type StatementResult =
  | ({ kind: 'rows'; maxEndpoints: number; fallback?: Fallback; privileges?: Privilege[] } & OpenQuery)
  | { kind: 'tidb'; result: TidbResult }
  | { kind: 'done'; affectedRows: number };

export const DONE: StatementResult = { kind: 'done', affectedRows: 0 };

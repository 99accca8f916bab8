import type { Need } from '../../auth/users/user.js';
import type { OpenQuery } from '../../query/query-runner.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { StatementText } from '../routing/router.js';
import type { Fallback, TidbResult } from '../routing/tidb-results.js';

export interface ParsedStatement extends StatementText {
  /** The values last bound to its `?`s: a row for each execution. */
  parameters?: Constant[][];
}

export type Outcome =
  | ({ kind: 'rows'; maxEndpoints: number; fallback?: Fallback; needs?: Need[] } & OpenQuery)
  | { kind: 'tidb'; result: TidbResult }
  | { kind: 'done'; affectedRows: number };

export const DONE: Outcome = { kind: 'done', affectedRows: 0 };

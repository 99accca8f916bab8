import type { Privilege } from '../../auth/users/user.js';
import type { QueryPlan } from '../../planner/plan.js';
import type { OpenQuery, Page } from '../../query/query-runner.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { Fallback, TidbResult } from '../routing/tidb-results.js';
import type { StatementText } from './statement-text.js';

export interface ParsedStatement extends StatementText {
  /** The values last bound to its `?`s: a row for each execution. */
  parameters?: Constant[][];
}

export type RowsResult = {
  kind: 'rows';
  maxEndpoints: number;
  fallback?: Fallback;
  privileges?: Privilege[];
} & OpenQuery;

/** A tiny result, which has been read already. */
export interface TinyResult {
  kind: 'tiny';
  plan: QueryPlan;
  rows: Page;
  privileges: Privilege[];
  /** The same result as one that is yet to be read. */
  open(): Promise<RowsResult>;
}

export type StatementResult =
  RowsResult | TinyResult | { kind: 'tidb'; result: TidbResult } | { kind: 'done'; affectedRows: number };

export const DONE: StatementResult = { kind: 'done', affectedRows: 0 };

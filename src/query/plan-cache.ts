import { LRUCache } from 'lru-cache';
import type { PointPlan } from '../planner/point-plan.js';

const BUDGET_BYTES = 8 << 20;
/** About what a plan takes, and what each column of its table adds, whose definition it keeps in memory. */
const PLAN_BYTES = 8192;
const COLUMN_BYTES = 1024;

export interface KeptPlan {
  plan: PointPlan;
  /** The connection's variables when it was made, as text. */
  variables: string;
}

/** The plans that all connections of a process share. session/statements/query-planning.ts says when one may be used. */
export const createPlanCache = () =>
  new LRUCache<string, KeptPlan>({
    maxSize: BUDGET_BYTES,
    sizeCalculation: ({ plan }, key) => 2 * key.length + PLAN_BYTES + COLUMN_BYTES * plan.table.columns.length,
  });

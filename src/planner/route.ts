// Which plans the gateway finishes by itself, and which of those can be read a region at a time.
import type { Relation } from '../sql/bound/relation.js';
import { expressionsOf, isStep, stepsOf } from '../sql/bound/relation-tree.js';
import { vectorize } from '../sql/functions/vectorize.js';
import type { StoreRead } from './plan.js';

type Planned = Relation<StoreRead>;

const ROW_WISE = new Set(['read', 'one-row', 'filter', 'project', 'limit']);
/** The boxed evaluator takes about so many times as long over a row as the vector kernels do. */
const BOXED_COST = 30;
/** In rows through one vectorized expression. Past this DuckDB, which reads the cache itself on many cores, is sooner done. */
const MOST_CACHED_WORK = 3_000_000;

/** A step that the gateway cannot do on one table's pages as they come. */
export function blockingStep(relation: Planned): Planned | undefined {
  const others = stepsOf(relation).filter(({ kind }) => !ROW_WISE.has(kind));
  return others.findLast((step) => !isCount(step)) ?? others.findLast(isCostly);
}

/** An aggregate that needs only a running total for each of its values. */
export const isCount = (step: Planned): boolean =>
  step.kind === 'aggregate' &&
  step.groups.length === 0 &&
  !step.rollup &&
  step.aggregates.every(({ name, distinct }) => !distinct && (name === 'count' || name === 'sum_counts'));

function isCostly(count: Planned): boolean {
  const steps = stepsOf(count);
  const read = steps.at(-1);
  if (read?.kind !== 'read' || !read.cached) return false;
  const calls = steps
    .flatMap((step) => (isStep(step) ? expressionsOf(step) : []))
    .filter(({ kind }) => kind === 'call');
  const rowCost = calls.reduce((sum, call) => sum + (vectorize(call) ? 1 : BOXED_COST), 0);
  return rowCost * (read.estimatedRows ?? 0) > MOST_CACHED_WORK;
}

/** Why a plan of the scan route cannot have an endpoint for each region, if so. */
export function whyOneEndpoint(relation: Planned): string | undefined {
  const steps = stepsOf(relation);
  const read = steps.find((step) => step.kind === 'read');
  // A stream that waits for its client occupies TiFlash, so a client that opens every endpoint could starve the first.
  if (read?.request.tiflash) return 'as TiFlash does not page';
  if (steps.some(isCount)) return 'which adds up the counts';
  if (read?.order) return 'which gives the rows in key order';
  if (steps.some(({ kind }) => kind === 'limit')) return 'which counts the rows of the limit';
  if (read?.written?.isSpooled) return 'which has the temporary table';
  return read?.written && "which has the transaction's writes";
}

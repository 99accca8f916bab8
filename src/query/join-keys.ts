import type { Value } from '../model/value.js';
import type { PlanContext } from '../planner/context.js';
import { RuntimeJoinFilters } from '../planner/join-keys/runtime-filters.js';
import type { QueryPlan } from '../planner/plan.js';
import { rewriteQuery } from '../planner/plan-query.js';
import type { BoundQuery } from '../sql/bound/relation.js';
import { hashKeyOf } from '../sql/functions/conditions/compare-values.js';
import { thenYield } from '../util/time-slice.js';

type RowsOf = (plan: QueryPlan) => AsyncIterable<Value[][]>;

/** Plans a query, and on the way reads the keys of its joins' small sides, at its own snapshot. */
export async function planWithJoinKeys(
  query: BoundQuery,
  context: PlanContext,
  rowsOf: RowsOf,
  signal?: AbortSignal,
): Promise<QueryPlan> {
  const rewritten = await thenYield(signal, () => rewriteQuery(query));
  const filters = await thenYield(signal, () => new RuntimeJoinFilters(rewritten, context));
  for (let probe = filters.nextProbe(); probe; probe = filters.nextProbe()) {
    filters.apply(probe, await distinctValues(probe.plan, rowsOf, context.settings.maxJoinKeys));
  }
  return thenYield(signal, () => filters.plan());
}

/** By output id. An output with more than `most` is left out, and the read stops once all are. */
async function distinctValues(plan: QueryPlan, rowsOf: RowsOf, most: number): Promise<Map<number, Value[]>> {
  let open = plan.outputs.map(({ id, type }, at) => ({
    id,
    at,
    keyOf: hashKeyOf(type),
    seen: new Map<unknown, Value>(),
  }));
  for await (const rows of rowsOf(plan)) {
    for (const { at, keyOf, seen } of open) {
      for (const row of rows) {
        const value = row[at];
        // Bytes are borrowed from their page.
        if (value !== null)
          seen.set(keyOf?.(value) ?? value, value instanceof Uint8Array ? Uint8Array.from(value) : value);
      }
    }
    open = open.filter(({ seen }) => seen.size <= most);
    if (open.length === 0) break;
  }
  return new Map(open.map(({ id, seen }) => [id, [...seen.values()]]));
}

// The planner turns a bound query into a `QueryPlan`, which is plain data that any gateway can run. It does no I/O.
// `rewriteQuery` applies the rules in rules/, which move conditions towards the tables and drop what is unused.
// `planRewritten` then replaces each table with a read of the store: access/ chooses the index and the key ranges,
// partitions/ prunes, and pushdown/ decides what TiKV evaluates and encodes the request. Between the two, join-keys/ may
// narrow a large table to the keys of a small one. If every step that is left works row by row or only counts, the
// route is `scan`; otherwise it is `compute` (route.ts).

import { type ColumnType, familyOf, MAX_PRECISION } from '../model/column-type.js';
import type { ResultColumn } from '../model/result-column.js';
import { columnRef, idsOf } from '../sql/bound/expr.js';
import type { BoundQuery } from '../sql/bound/relation.js';
import { inputsOf, stepsOf } from '../sql/bound/relation-tree.js';
import { unsupported } from '../sql/errors.js';
import { isFloating } from '../sql/functions/conversions/types.js';
import type { BoundRelation } from './columns.js';
import type { PlanContext } from './context.js';
import type { QueryPlan } from './plan.js';
import { planReads } from './pushdown/plan-reads.js';
import { readOptionsOf } from './read-options.js';
import { blockingStep } from './route.js';
import { factorAlternatives, implyFilters } from './rules/imply-filters.js';
import { pruneOutputs } from './rules/prune-outputs.js';
import { pushFilters } from './rules/push-filters.js';
import type { Rule } from './rules/rule.js';
import { semiJoins } from './rules/semi-joins.js';
import { dropConstantKeys, dropSureNullTests, liftProjections, splitFilters } from './rules/simplify.js';
import { tightenJoins } from './rules/tighten-joins.js';

const RULES: readonly Rule[] = [
  liftProjections,
  splitFilters,
  dropConstantKeys,
  pushFilters,
  semiJoins,
  factorAlternatives,
  tightenJoins,
  pushFilters,
  implyFilters,
  pushFilters,
  splitFilters,
  dropSureNullTests,
  pruneOutputs,
];
/** The rules look at all that lies beneath each join, and DuckDB at the orders of the joins. */
const MAX_STACKED_JOINS = 64;
const WIDEST_ARROW_DECIMAL = 76;

export function rewriteQuery(query: BoundQuery): BoundQuery {
  for (const { table } of stepsOf(query.relation).filter((step) => step.kind === 'table')) {
    if (table.needsTidb) throw unsupported(`a query on '${table.database.name}.${table.name}': ${table.needsTidb}`);
  }
  if (stackedJoins(query.relation) > MAX_STACKED_JOINS)
    throw unsupported(`more than ${MAX_STACKED_JOINS} joins in a row`);
  const wanted = new Set(idsOf(query.outputs));
  return { ...query, relation: RULES.reduce((relation, rule) => rule(relation, wanted), query.relation) };
}

/** The most on any path from the relation to a table. */
const stackedJoins = (relation: BoundRelation): number =>
  Number(relation.kind === 'join') + inputsOf(relation).reduce((most, input) => Math.max(most, stackedJoins(input)), 0);

/** For a query that has been through `rewriteQuery`. */
export function planRewritten(query: BoundQuery, context: PlanContext): QueryPlan {
  const rewritten = query.relation;
  // A last projection that only renames and reorders is no work: the result takes those columns where they are.
  const renames = rewritten.kind === 'project' && rewritten.outputs.every(({ expr }) => expr.kind === 'column');
  const outputs = query.outputs.map(({ id, type }) => {
    const source = renames ? rewritten.outputs.find((output) => output.id === id)?.expr : undefined;
    return columnRef(source?.kind === 'column' ? source.id : id, type);
  });
  const relation = planReads(renames ? rewritten.input : rewritten, new Set(idsOf(outputs)), context);
  const columns = resultColumns(query);
  const { snapshotTs, newCollations } = context;
  return {
    kind: 'query',
    route: blockingStep(relation) ? 'compute' : 'scan',
    relation,
    outputs,
    columns,
    snapshotTs,
    newCollations,
    readOptions: readOptionsOf(context.settings),
  };
}

export const resultColumns = ({ outputs }: BoundQuery): ResultColumn[] =>
  outputs.map(({ name, type, origin }) => ({
    name,
    type: origin ? type : withRoom(type),
    origin,
    ...(!origin && isFloating(type) && type.scale > 0 && { isRounded: true }),
  }));

/** A computed decimal's precision stops at 65 digits, but its values do not. */
function withRoom(type: ColumnType): ColumnType {
  return familyOf(type) === 'decimal' && type.length >= MAX_PRECISION
    ? { ...type, length: WIDEST_ARROW_DECIMAL }
    : type;
}

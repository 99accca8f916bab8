import { familyOf, TypeFlag } from '../../model/column-type.js';
import { columnRef, type Expr } from '../../sql/bound/expr.js';
import { type Aggregate, type Output, outputRef } from '../../sql/bound/relation.js';
import { TIKV_AGGREGATES } from './dag.js';
import { whyNotCompared } from './tikv-expr.js';

export interface Aggregation {
  groups: Output[];
  aggregates: Aggregate[];
}

/** Why TiKV cannot do the first half of an aggregation, if so. `whyNot` judges one expression. */
export function whyNoPartial(
  { groups, aggregates }: Aggregation,
  whyNot: (expr: Expr) => string | undefined,
): string | undefined {
  const lacking = aggregates.find(({ name, distinct, concat }) => concat || (!distinct && !(name in TIKV_AGGREGATES)));
  if (lacking) return `TiKV has no ${lacking.name.toUpperCase()}`;
  const keys = [
    ...groups.map(({ expr }) => expr),
    ...aggregates.flatMap(({ distinct, args }) => (distinct ? args : [])),
  ];
  if (keys.length + aggregates.length === 0) return 'nothing is aggregated';
  if (aggregates.some(({ name, args }) => name === 'sum' && familyOf(args[0].type) === 'bit')) {
    return 'TiKV sums BIT as DOUBLE';
  }
  if (keys.some(({ kind }) => kind === 'constant')) return 'TiKV does not group by a constant';
  for (const expr of [...keys, ...aggregates.flatMap(({ args }) => args)]) {
    const reason = whyNotCompared(expr.type) ?? whyNot(expr);
    if (reason) return reason;
  }
  return undefined;
}

/**
 * TiKV aggregates each page by itself, so a group can come many times and `final` merges them. What is aggregated
 * with DISTINCT becomes part of the partial groups instead.
 *
 *     count(*), count(distinct b) by a   becomes   sum_counts(n), count(distinct b) by a (count(*) as n by a, b)
 */
export function splitAggregation(
  { groups, aggregates }: Aggregation,
  newId: () => number,
): Record<'partial' | 'final', Aggregation> {
  const partial: Aggregation = { groups: [], aggregates: [] };
  const groupedColumns = new Map<number, Output>();
  const grouped = (expr: Expr): Expr => {
    const known = expr.kind === 'column' && groupedColumns.get(expr.id);
    if (known) return outputRef(known);
    const output = { id: newId(), expr };
    partial.groups.push(output);
    if (expr.kind === 'column') groupedColumns.set(expr.id, output);
    return outputRef(output);
  };
  const merged = (aggregate: Aggregate): Aggregate => {
    if (aggregate.distinct) return { ...aggregate, args: aggregate.args.map(grouped) };
    const part = {
      ...aggregate,
      id: newId(),
      type: { ...aggregate.type, flags: aggregate.type.flags & ~TypeFlag.NotNull },
    };
    partial.aggregates.push(part);
    return {
      ...aggregate,
      name: aggregate.name === 'count' ? 'sum_counts' : aggregate.name,
      args: [columnRef(part.id, part.type)],
    };
  };
  const final = {
    groups: groups.map(({ id, expr }) => ({ id, expr: grouped(expr) })),
    aggregates: aggregates.map(merged),
  };
  return { partial, final };
}

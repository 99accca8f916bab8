// The rules that put a relation in a plain form, which the other rules and the reads of tables expect.

import { isNotNull } from '../../model/column-type.js';
import { conjunctsOf, type Expr, idsOf } from '../../sql/bound/expr.js';
import { expressionsOf, isStep, mapExpressions } from '../../sql/bound/relation-tree.js';
import { isVolatile } from '../../sql/functions/table.js';
import { bottomUp, filtered, inTermsOf, staysSmallIn } from './rule.js';

/**
 * Moves projections up, or into the aggregate or projection above, so that every other step speaks of stored columns
 * and no value is worked out for a row that is then dropped. None leaves a side of a join: an outer join has to
 * make its values NULL. Nor does one move whose expressions would grow too large.
 *
 *     limit(sort b (project a + 1 as b (t)))   becomes   project a + 1 as b (limit(sort a + 1 (t)))
 */
export const liftProjections = bottomUp((relation) => {
  if (!isStep(relation) || relation.kind === 'window') return relation;
  const { input } = relation;
  if (input.kind !== 'project' || input.outputs.some(({ expr }) => isVolatile(expr))) return relation;
  if (!expressionsOf(relation).every(staysSmallIn(input.outputs))) return relation;
  const step = mapExpressions({ ...relation, input: input.input }, inTermsOf(input.outputs));
  return step.kind === 'project' || step.kind === 'aggregate' ? step : { ...input, input: step };
});

const isAlwaysTrue = (condition: Expr): boolean => condition.kind === 'constant' && Boolean(condition.value);

/** Makes neighbouring filters one list of conditions, each of which can then be pushed down or not by itself. */
export const splitFilters = bottomUp((relation) => {
  if (relation.kind !== 'filter' && relation.kind !== 'join') return relation;
  const conditions = relation.conditions.flatMap(conjunctsOf).filter((condition) => !isAlwaysTrue(condition));
  if (relation.kind === 'join') return { ...relation, conditions };
  const { input } = relation;
  if (input.kind === 'filter') return { ...input, conditions: [...input.conditions, ...conditions] };
  return filtered(input, conditions);
});

/** A constant orders nothing, so `ORDER BY NULL` needs no sort. */
export const dropConstantKeys = bottomUp((relation) => {
  if (relation.kind !== 'sort') return relation;
  const keys = relation.keys.filter(({ expr }) => expr.kind !== 'constant');
  return keys.length > 0 ? { ...relation, keys } : relation.input;
});

/** Spark and BI tools put `IS NOT NULL` on every join key. Without it, a scan of a NOT NULL column may need no filter. */
export const dropSureNullTests = bottomUp((relation) => {
  if (relation.kind !== 'filter' || relation.input.kind !== 'table') return relation;
  const neverNull = new Set(idsOf(relation.input.columns.filter(({ column }) => isNotNull(column.type))));
  const operandOf = (name: string, expr: Expr | undefined) =>
    expr?.kind === 'call' && expr.name === name ? expr.args[0] : undefined;
  const isSure = (condition: Expr): boolean => {
    const tested = operandOf('isnull', operandOf('not', condition));
    return tested?.kind === 'column' && neverNull.has(tested.id);
  };
  return filtered(
    relation.input,
    relation.conditions.filter((condition) => !isSure(condition)),
  );
});

import { expressionsOf, isStep, mapExpressions } from '../../sql/bound/relation-tree.js';
import { isVolatile } from '../../sql/functions/table.js';
import { bottomUp, inTermsOf, staysSmallIn } from './rule.js';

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

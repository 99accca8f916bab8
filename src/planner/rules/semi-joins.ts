import { isNotNull } from '../../model/column-type.js';
import { conjunctsOf, type Expr } from '../../sql/bound/expr.js';
import type { Subquery, TableLeaf } from '../../sql/bound/relation.js';
import { isVolatile } from '../../sql/functions/table.js';
import { type BoundRelation, columnsOf, outerColumnsOf, usesAny, usesOnly, wantedBelow } from '../columns.js';
import { filtered, inTermsOf, overInputs, type Rule, staysSmallIn } from './rule.js';

/**
 * Turns a subquery that only decides whether a row passes into a join. NOT IN is one only if it is never NULL.
 *
 *     filter not exists (filter b.x = a.x (b)) (a)   becomes   a anti join b on b.x = a.x
 */
export const semiJoins: Rule = (relation, wanted) => {
  const below = wantedBelow(relation, wanted);
  const rewritten = overInputs(relation, (input) => semiJoins(input, below));
  if (rewritten.kind !== 'filter' || rewritten.input.kind !== 'subquery') return rewritten;
  const { input, conditions } = rewritten;
  const tests = conditions.filter((condition) => usesAny(condition, new Set([input.result.id])));
  const join = tests.length === 1 && !wanted.has(input.result.id) ? asJoin(input, tests[0]) : undefined;
  const others = conditions.filter((condition) => condition !== tests[0]);
  return join ? filtered(join, others) : rewritten;
};

function joinTypeOf(test: Expr): 'semi' | 'anti' | undefined {
  if (test.kind !== 'call') return 'semi';
  const inner = test.name === 'not' ? joinTypeOf(test.args[0]) : undefined;
  return inner && (inner === 'semi' ? 'anti' : 'semi');
}

function asJoin({ left, right, form, expr }: Subquery<TableLeaf>, test: Expr): BoundRelation | undefined {
  const type = joinTypeOf(test);
  if (!type || form === 'scalar' || (type === 'anti' && form === 'any' && !isNotNull(expr.type))) return undefined;
  const bare = unwrapped(right, form === 'any' ? conjunctsOf(expr) : []);
  const { conditions } = bare;
  const inner = withoutCorrelated(bare.relation, columnsOf(left), conditions);
  const known = new Set([...columnsOf(left), ...columnsOf(inner)]);
  const isSimple = conditions.every((condition) => usesOnly(condition, known) && !isVolatile(condition));
  if (conditions.length === 0 || !isSimple || outerColumnsOf(inner).size > 0) return undefined;
  return { kind: 'join', type, left, right: inner, conditions };
}

/** Without the last steps that do not bear on whether a row meets the conditions. */
function unwrapped(relation: BoundRelation, conditions: Expr[]): { relation: BoundRelation; conditions: Expr[] } {
  if (relation.kind === 'sort') return unwrapped(relation.input, conditions);
  if (relation.kind === 'limit' && conditions.length === 0 && relation.count > 0n && relation.offset === 0n)
    return unwrapped(relation.input, conditions);
  if (relation.kind !== 'project' || !conditions.every(staysSmallIn(relation.outputs))) return { relation, conditions };
  return unwrapped(relation.input, conditions.map(inTermsOf(relation.outputs)));
}

/** Moves into `taken` the conditions on `outer` columns that can as well be tested last. */
function withoutCorrelated(relation: BoundRelation, outer: ReadonlySet<number>, taken: Expr[]): BoundRelation {
  const below = (input: BoundRelation) => withoutCorrelated(input, outer, taken);
  const rest = (conditions: Expr[]) => {
    taken.push(...conditions.filter((condition) => usesAny(condition, outer)));
    return conditions.filter((condition) => !usesAny(condition, outer));
  };
  if (relation.kind === 'filter') return filtered(below(relation.input), rest(relation.conditions));
  if (relation.kind === 'join' && relation.type === 'inner')
    return {
      ...relation,
      left: below(relation.left),
      right: below(relation.right),
      conditions: rest(relation.conditions),
    };
  return 'left' in relation ? { ...relation, left: below(relation.left) } : relation;
}

import { type ColumnRef, conjunctsOf, type Expr, hasGuard, substitute } from '../../sql/bound/expr.js';
import { ExprSet } from '../../sql/bound/same-expr.js';
import { booleanType } from '../../sql/functions/conversions/types.js';
import { isVolatile } from '../../sql/functions/table.js';
import { type BoundRelation, columnsOf, usesOnly } from '../columns.js';
import { equalColumns, equalitiesIn, factsOf } from '../equalities.js';
import { groupBy } from '../group-by.js';
import { bottomUp } from './rule.js';

const CONNECTIVES = new Set(['and', 'or', 'not']);
/** These give one answer for all values that are equal. LIKE does not: it sees trailing spaces. */
const COMPARISONS = new Set(['=', '<>', '<', '<=', '>', '>=', 'in', 'between']);
/** For one join. Many conditions times many equal columns would cost more to plan than they save. */
const MAX_IMPLIED = 200;

const connected = (name: 'and' | 'or', args: Expr[]): Expr =>
  args.length === 1 ? args[0] : { kind: 'call', name, args, type: booleanType() };

const disjunctsOf = (condition: Expr): Expr[] =>
  condition.kind === 'call' && condition.name === 'or' ? condition.args.flatMap(disjunctsOf) : [condition];

/**
 * Takes what all the alternatives of a join's condition share out of them, so that it can be a key of the join.
 *
 *     (a.x = b.x and p) or (a.x = b.x and q)   becomes   a.x = b.x and (p or q)
 */
export const factorAlternatives = bottomUp((relation) =>
  relation.kind === 'join' ? { ...relation, conditions: relation.conditions.flatMap(factored) } : relation,
);

function factored(condition: Expr): Expr[] {
  const alternatives = disjunctsOf(condition).map(conjunctsOf);
  if (alternatives.length === 1 || isVolatile(condition) || hasGuard(condition)) return [condition];
  const sets = alternatives.map((parts) => new ExprSet(parts));
  const shared = alternatives[0].filter((part) => sets.every((parts) => parts.has(part)));
  if (shared.length === 0) return [condition];
  const taken = new ExprSet(shared);
  const rests = alternatives.map((parts) => parts.filter((part) => !taken.has(part)));
  return [...shared, ...anyOf(rests)];
}

/** Nothing if one of the alternatives asks for nothing. */
function anyOf(alternatives: Expr[][]): Expr[] {
  if (alternatives.some((parts) => parts.length === 0)) return [];
  const operands = alternatives.map((parts) => connected('and', parts));
  return [connected('or', operands)];
}

/**
 * Adds to a join the conditions on one table that follow from the others. They are tested before the join, on rows
 * that the originals would never see, so only conditions that cannot raise an error are added.
 *
 *     a.x = b.x and a.x > 1                                gives   b.x > 1
 *     (a.x = 1 and b.y = 2) or (a.x = 3 and b.y = 4)       gives   a.x = 1 or a.x = 3, b.y = 2 or b.y = 4
 */
export const implyFilters = bottomUp((join) => {
  if (join.kind !== 'join') return join;
  const { left, right, type } = join;
  const known = [...factsOf(left), ...factsOf(right), ...join.conditions];
  const sides = type === 'inner' || type === 'semi' ? [left, right] : [right];
  const sources = sides.flatMap((side) => sourcesIn(side)).map(columnsOf);
  const ofAlternatives = join.conditions.flatMap((condition) => partsOn(sources, condition));
  const seen = new ExprSet(known);
  const added = [...ofAlternatives, ...acrossEqualities([...known, ...ofAlternatives])].filter(
    (condition) => seen.add(condition) && sources.some((ids) => usesOnly(condition, ids)),
  );
  return { ...join, conditions: [...join.conditions, ...added] };
});

/** The tables and derived tables whose columns a side of a join gives. */
function sourcesIn(relation: BoundRelation, found: BoundRelation[] = []): BoundRelation[] {
  if (relation.kind === 'filter') return sourcesIn(relation.input, found);
  if ('left' in relation) sourcesIn(relation.left, found);
  else found.push(relation);
  return relation.kind === 'join' && relation.type === 'inner' ? sourcesIn(relation.right, found) : found;
}

/** What an OR asks of each source alone. */
function partsOn(sources: readonly ReadonlySet<number>[], condition: Expr): Expr[] {
  const alternatives = disjunctsOf(condition).map(conjunctsOf);
  if (alternatives.length === 1) return [];
  return sources
    .filter((ids) => !usesOnly(condition, ids))
    .flatMap((ids) => anyOf(alternatives.map((parts) => parts.filter((it) => usesOnly(it, ids) && cannotFail(it)))));
}

function cannotFail(expr: Expr): boolean {
  if (expr.kind !== 'call') return true;
  const isTest = CONNECTIVES.has(expr.name) || COMPARISONS.has(expr.name) || ['like', 'isnull'].includes(expr.name);
  return isTest && !expr.isGuarded && expr.args.every(cannotFail);
}

function acrossEqualities(known: readonly Expr[]): Expr[] {
  const byCollation = groupBy(equalitiesIn(known), ({ call }) => call.collation);
  const equalUnder = new Map([...byCollation].map(([collation, equalities]) => [collation, equalColumns(equalities)]));
  const made = new ExprSet();
  const implied: Expr[] = [];
  for (const condition of known) {
    const tested = testedColumn(condition);
    // One that has been made from another would only give the same again.
    if (!tested || made.has(condition)) continue;
    for (const other of equalUnder.get(tested.collation)?.(tested.column).slice(1) ?? []) {
      const copy = substitute(condition, () => other);
      if (made.add(copy)) implied.push(copy);
      if (implied.length === MAX_IMPLIED) return implied;
    }
  }
  return implied;
}

/** The one column that a condition compares with constants, and the one collation that it does so under. */
function testedColumn(condition: Expr): { column: ColumnRef; collation: string | undefined } | undefined {
  if (condition.kind !== 'call' || condition.isGuarded) return undefined;
  const { name, args, collation } = condition;
  if (CONNECTIVES.has(name)) {
    const [first, ...others] = args.map(testedColumn);
    const agree = others.every((it) => it?.column.id === first?.column.id && it?.collation === first?.collation);
    return agree ? first : undefined;
  }
  const [column, ...others] = args.filter(({ kind }) => kind !== 'constant');
  return COMPARISONS.has(name) && column?.kind === 'column' && others.length === 0 ? { column, collation } : undefined;
}

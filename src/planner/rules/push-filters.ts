import { familyOf } from '../../model/column-type.js';
import { type Expr, sizeOf } from '../../sql/bound/expr.js';
import type { Join, TableLeaf, Union } from '../../sql/bound/relation.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { isVolatile } from '../../sql/functions/table.js';
import { type BoundRelation, columnsOf, usesOnly } from '../columns.js';
import { filtered, inTermsOf, overInputs, staysSmallIn } from './rule.js';

/**
 * Moves each condition as far down as it keeps its meaning. Conditions that end in one place keep their order, which
 * the checks of a statement that writes depend on.
 *
 *     filter a.x = 1 and a.y = b.y (a join b)   becomes   (filter a.x = 1 (a)) join b on a.y = b.y
 */
export const pushFilters = (relation: BoundRelation): BoundRelation => push(relation, []);

function push(relation: BoundRelation, conditions: Expr[]): BoundRelation {
  if (relation.kind === 'filter') return push(relation.input, [...relation.conditions, ...conditions]);
  if (conditions.length === 0) return pushInto(relation, []);
  const [moving, staying] = divide(conditions, openColumns(relation), staysSmallBelow(relation, conditions));
  return filtered(pushInto(relation, moving), staying);
}

/** Each table of a union gets its own copy of a condition. Beyond a few tables, the copies may have so many terms in all. */
const MAX_UNION_TERMS = 200_000;
const FEW_TABLES = 8;

function staysSmallBelow(relation: BoundRelation, conditions: Expr[]): (condition: Expr) => boolean {
  if (relation.kind === 'project') return staysSmallIn(relation.outputs);
  if (relation.kind === 'aggregate') return staysSmallIn(relation.groups);
  if (relation.kind !== 'union') return () => true;
  const tables = stepsOf(relation).filter(({ kind }) => kind === 'table').length;
  if (tables <= FEW_TABLES) return () => true;
  let room = MAX_UNION_TERMS / tables;
  const fitting = new Set<Expr>();
  for (const condition of conditions) {
    if (sizeOf(condition) > room) continue;
    room -= sizeOf(condition);
    fitting.add(condition);
  }
  return (condition) => fitting.has(condition);
}

/** Those that can be decided from these columns alone, and the others. */
function divide(
  conditions: Expr[],
  columns: ReadonlySet<number> | undefined,
  mayMove: (condition: Expr) => boolean = () => true,
): [Expr[], Expr[]] {
  const moves = (it: Expr) => columns !== undefined && usesOnly(it, columns) && !isVolatile(it) && mayMove(it);
  return [conditions.filter(moves), conditions.filter((condition) => !moves(condition))];
}

/** The columns on which a condition may pass below the relation; nothing if none may pass. */
function openColumns(relation: BoundRelation): ReadonlySet<number> | undefined {
  switch (relation.kind) {
    case 'project':
      return relation.outputs.some(({ expr }) => isVolatile(expr)) ? undefined : columnsOf(relation);
    case 'aggregate':
      if (relation.rollup || relation.groups.length === 0) return undefined;
      return new Set(relation.groups.filter(({ expr }) => isOpenKey(expr)).map(({ id }) => id));
    case 'window':
      return new Set(relation.partitionBy.flatMap((key) => (key.kind === 'column' ? key.id : [])));
    case 'join':
      return columnsOf(relation.type === 'inner' ? relation : relation.left);
    case 'subquery':
      return columnsOf(relation.left);
    case 'sort':
    case 'union':
      return columnsOf(relation);
    default:
      return undefined;
  }
}

/** A condition can tell apart the strings of one group. TiDB pushes it all the same where the key is a column. */
const isOpenKey = (key: Expr): boolean =>
  key.kind === 'column' || (!isVolatile(key) && !['string', 'json'].includes(familyOf(key.type)));

function pushInto(relation: BoundRelation, conditions: Expr[]): BoundRelation {
  switch (relation.kind) {
    case 'project':
      return { ...relation, input: push(relation.input, conditions.map(inTermsOf(relation.outputs))) };
    case 'aggregate':
      return { ...relation, input: push(relation.input, conditions.map(inTermsOf(relation.groups))) };
    case 'window':
    case 'sort':
      return { ...relation, input: push(relation.input, conditions) };
    case 'subquery':
      return { ...relation, left: push(relation.left, conditions), right: pushFilters(relation.right) };
    case 'join':
      return pushIntoJoin(relation, conditions);
    case 'union':
      return pushIntoUnion(relation, conditions);
    default:
      return overInputs(relation, pushFilters);
  }
}

/** An outer or anti join keeps the left rows that fail its own conditions, so those never go left. */
function pushIntoJoin(join: Join<TableLeaf>, above: Expr[]): BoundRelation {
  const isInner = join.type === 'inner';
  const own = isInner ? [...join.conditions, ...above] : join.conditions;
  const [toLeft, others] = divide(own, isInner || join.type === 'semi' ? columnsOf(join.left) : undefined);
  const [toRight, conditions] = divide(others, columnsOf(join.right));
  const left = push(join.left, isInner ? toLeft : [...toLeft, ...above]);
  return { ...join, left, right: push(join.right, toRight), conditions };
}

function pushIntoUnion(union: Union<TableLeaf>, conditions: Expr[]): BoundRelation {
  const branches = union.branches.map(({ relation, columns }) => {
    const outputs = union.columns.map(({ id }, at) => ({ id, expr: columns[at] }));
    return { relation: push(relation, conditions.map(inTermsOf(outputs))), columns };
  });
  return { ...union, branches };
}

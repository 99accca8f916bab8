import { columnIdsOf, type Expr, idsOf } from '../sql/bound/expr.js';
import type { Relation, TableLeaf } from '../sql/bound/relation.js';
import { expressionsOf, inputsOf, isStep, stepsOf } from '../sql/bound/relation-tree.js';

export type BoundRelation = Relation<TableLeaf>;

const given = new WeakMap<BoundRelation, ReadonlySet<number>>();

/** The columns that a relation gives. They are remembered, since the rules ask at every level of a tree. */
export function columnsOf(relation: BoundRelation): ReadonlySet<number> {
  const columns = given.get(relation) ?? givenBy(relation);
  given.set(relation, columns);
  return columns;
}

function givenBy(relation: BoundRelation): ReadonlySet<number> {
  const passesOn = !('columns' in relation) && relation.kind !== 'project' && relation.kind !== 'aggregate';
  const hidesRight = relation.kind === 'subquery' || (relation.kind === 'join' && /semi|anti/.test(relation.type));
  const passed = (passesOn ? inputsOf(relation).slice(0, hidesRight ? 1 : 2) : []).map(columnsOf);
  const made = madeBy(relation);
  if (passed.length === 1 && made.length === 0) return passed[0];
  const columns = new Set<number>();
  for (const ids of [...passed, made]) for (const id of ids) columns.add(id);
  return columns;
}

function madeBy(relation: BoundRelation): number[] {
  if ('columns' in relation) return idsOf(relation.columns);
  if (relation.kind === 'project') return idsOf(relation.outputs);
  if (relation.kind === 'aggregate') return idsOf([...relation.groups, ...relation.aggregates]);
  if (relation.kind === 'window') return idsOf(relation.functions);
  return relation.kind === 'subquery' ? [relation.result.id] : [];
}

function ownExpressions(relation: BoundRelation): Expr[] {
  if (isStep(relation)) return expressionsOf(relation);
  if (relation.kind === 'join') return relation.conditions;
  if (relation.kind === 'subquery') return [relation.expr];
  return 'branches' in relation ? relation.branches.flatMap(({ columns }) => columns) : [];
}

/** The columns of enclosing queries that a relation uses. */
export function outerColumnsOf(relation: BoundRelation): Set<number> {
  const steps = stepsOf(relation);
  const used = columnIdsOf(steps.flatMap(ownExpressions));
  for (const step of steps) {
    // An output that passes a column on under its own id does not make it.
    const passed = step.kind === 'project' ? step.outputs : step.kind === 'aggregate' ? step.groups : [];
    const kept = new Set(idsOf(passed.filter(({ id, expr }) => expr.kind === 'column' && expr.id === id)));
    for (const id of madeBy(step)) if (!kept.has(id)) used.delete(id);
  }
  return used;
}

/** The columns that a relation needs of its inputs, to give those that are `wanted` of it. */
export function wantedBelow(relation: BoundRelation, wanted: ReadonlySet<number>): Set<number> {
  const passesOn = relation.kind !== 'project' && relation.kind !== 'aggregate';
  const correlated = 'right' in relation ? outerColumnsOf(relation.right) : [];
  return columnIdsOf(ownExpressions(relation), new Set([...(passesOn ? wanted : []), ...correlated]));
}

export const usesOnly = (expr: Expr, ids: ReadonlySet<number>): boolean =>
  expr.kind === 'call' ? expr.args.every((arg) => usesOnly(arg, ids)) : expr.kind === 'constant' || ids.has(expr.id);

export const usesAny = (expr: Expr, ids: ReadonlySet<number>): boolean =>
  expr.kind === 'call' ? expr.args.some((arg) => usesAny(arg, ids)) : expr.kind === 'column' && ids.has(expr.id);

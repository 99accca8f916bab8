import { type Expr, substitute } from '../../sql/bound/expr.js';
import type { Leaf, Output, Relation, TableLeaf } from '../../sql/bound/relation.js';
import { mapInputs } from '../../sql/bound/relation-tree.js';
import type { BoundRelation } from '../columns.js';

/** Gives a relation with the same rows in the columns that are `wanted` of it. */
export type Rule = (relation: BoundRelation, wanted: ReadonlySet<number>) => BoundRelation;

export const overInputs = (relation: BoundRelation, map: (input: BoundRelation) => BoundRelation): BoundRelation =>
  relation.kind === 'table' ? relation : mapInputs<TableLeaf, TableLeaf>(relation, map);

/** Rewrites every relation of a tree, each after its inputs. */
export function bottomUp(
  rewrite: (relation: BoundRelation) => BoundRelation,
): (relation: BoundRelation) => BoundRelation {
  const visit = (relation: BoundRelation): BoundRelation => rewrite(overInputs(relation, visit));
  return visit;
}

export const filtered = <L extends Leaf>(input: Relation<L>, conditions: Expr[]): Relation<L> =>
  conditions.length > 0 ? { kind: 'filter', input, conditions } : input;

/** Takes an expression over these outputs to one over what they are made from. */
export function inTermsOf(outputs: readonly Output[]): (expr: Expr) => Expr {
  const definitions = new Map(outputs.map(({ id, expr }) => [id, expr]));
  return (expr) => substitute(expr, (id) => definitions.get(id));
}

// Limits on what `inTermsOf` may make of one expression.
const MAX_ADDED_TERMS = 1000;
/** Of those, the terms in the second and later copies of an output. */
const MAX_REPEATED_TERMS = 50;
/** This bounds its depth too. */
const MAX_CALLS = 200;

/**
 * Tells whether an expression stays small enough under `inTermsOf`. An output is copied wherever it is named, so a
 * chain of projections that each name a column twice would double the expression at every step.
 */
export function staysSmallIn(outputs: readonly Output[]): (expr: Expr) => boolean {
  const computed = outputs.filter(({ expr }) => expr.kind === 'call');
  if (computed.length === 0) return () => true;
  const definitions = new Map(computed.map(({ id, expr }) => [id, expr]));
  return (whole) => {
    const copied = new Set<Expr>();
    let [added, repeated, calls] = [0, 0, 0];
    const copyFits = (expr: Expr, isRepeat: boolean): boolean => {
      if (++added > MAX_ADDED_TERMS || (isRepeat && ++repeated > MAX_REPEATED_TERMS)) return false;
      if (expr.kind !== 'call') return true;
      calls++;
      return expr.args.every((arg) => copyFits(arg, isRepeat));
    };
    const fits = (expr: Expr): boolean => {
      if (expr.kind === 'call') {
        calls++;
        return expr.args.every(fits);
      }
      const definition = expr.kind === 'column' && definitions.get(expr.id);
      if (!definition) return true;
      const isRepeat = copied.has(definition);
      copied.add(definition);
      return copyFits(definition, isRepeat);
    };
    return fits(whole) && (added === 0 || calls <= MAX_CALLS);
  };
}

import type { ResultColumn } from '../../../model/result-column.js';
import { type ColumnRef, columnRef, type Expr } from '../../bound/expr.js';
import type { Relation, TableLeaf } from '../../bound/relation.js';
import { expressionsOf, isStep, stepsOf } from '../../bound/relation-tree.js';
import { coercibilityOf } from '../../functions/conditions/collation.js';
import { hasUnevenDigits } from '../../functions/conditions/uneven-digits.js';
import { isChoiceOfMembers } from '../../functions/conversions/convert.js';
import { isVolatile } from '../../functions/table.js';

/** What a query gives, be it a statement or a part of one. */
export interface BoundRows {
  relation: Relation<TableLeaf>;
  columns: RowsColumn[];
}

interface RowsColumn extends Pick<ResultColumn, 'name' | 'origin'> {
  ref: ColumnRef;
  /** That of the table whose column it passes on, through any number of derived tables. */
  database?: string | undefined;
}

/** A column that holds the values of `expr`, and is typed and collated as it would be. */
export function standIn(id: number, expr: Expr): ColumnRef {
  const ref = columnRef(id, expr.type);
  const coercibility = coercibilityOf(expr);
  if (coercibility !== coercibilityOf(ref)) ref.coercibility = coercibility;
  if (hasUnevenDigits(expr)) ref.hasUnevenDigits = true;
  if (isChoiceOfMembers(expr) || (expr.kind === 'column' && expr.isMemberChoice)) ref.isMemberChoice = true;
  return ref;
}

export function project(
  input: Relation<TableLeaf>,
  values: (Omit<RowsColumn, 'ref'> & { expr: Expr })[],
  newColumnId: () => number,
): BoundRows {
  const outputs = values.map(({ expr }) => ({ id: newColumnId(), expr }));
  return {
    relation: { kind: 'project', input, outputs },
    columns: values.map(({ expr, ...names }, at) => ({ ...names, ref: standIn(outputs[at].id, expr) })),
  };
}

/** Within another query, ORDER BY means nothing without LIMIT. */
export function unordered(rows: BoundRows): BoundRows {
  const { relation } = rows;
  if (relation.kind !== 'project' || relation.input.kind !== 'sort') return rows;
  return { ...rows, relation: { ...relation, input: relation.input.input } };
}

/** Whether a second run can stand for the first. */
export function isRepeatable({ relation }: BoundRows): boolean {
  return stepsOf(relation).every(
    (step) =>
      !isStep(step) ||
      (step.kind === 'limit' ? ['sort', 'recursion'].includes(step.input.kind) : !expressionsOf(step).some(isVolatile)),
  );
}

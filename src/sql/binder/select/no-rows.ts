import { columnIdsOf, constant, type Expr, nullable } from '../../bound/expr.js';
import type { Relation, Subquery, TableLeaf } from '../../bound/relation.js';
import { stepsOf } from '../../bound/relation-tree.js';
import { unsupported } from '../../errors.js';
import { integerType, notNullIf } from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';
import type { Operand } from '../expressions/row-comparison.js';
import type { Grouping } from './grouping.js';

/**
 * The value of a correlated subquery beside an aggregate without groups. If the aggregate has no rows, the subquery sees
 * NULLs where TiDB has made a join of it, and is NULL itself where TiDB runs it row by row (`aggExecutorTreeInputEmpty`
 * in pkg/executor/join/hash_join_v1.go). Only an aggregate over plain equalities becomes a join.
 */
export function besideNoRows(
  value: Operand,
  step: Omit<Subquery<TableLeaf>, 'left'> | undefined,
  grouping: Grouping,
  binding: Binding,
): Operand {
  const conditions = step?.form === 'scalar' ? correlatedConditions(step.right) : [];
  if (conditions.length === 0 || Array.isArray(value)) {
    throw unsupported('this correlated subquery beside an aggregate without GROUP BY');
  }
  const isJoin = conditions.every(
    (it) => it.kind === 'call' && it.name === '=' && it.args.every(({ kind }) => kind === 'column'),
  );
  if (isJoin) return value;
  const rows = grouping.add({ name: 'count', args: [], type: notNullIf(integerType(false, 21), []), distinct: false });
  const { type } = nullable(value);
  return binding.make('if', [rows, value, constant(null, type)], type, { coercibility: value.coercibility });
}

/** For an aggregate of one table without groups: the conditions that name other columns than the table's. */
function correlatedConditions(relation: Relation<TableLeaf>): Expr[] {
  const [, aggregate, filter, table] = stepsOf(relation);
  if (aggregate?.kind !== 'aggregate' || filter?.kind !== 'filter' || table?.kind !== 'table') return [];
  if (aggregate.groups.length > 0) return [];
  const isOwn = (id: number) => table.columns.some((column) => column.id === id);
  return filter.conditions.filter((condition) => ![...columnIdsOf([condition])].every(isOwn));
}

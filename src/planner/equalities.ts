import { familyOf, isUnsigned } from '../model/column-type.js';
import type { Call, ColumnRef, Expr } from '../sql/bound/expr.js';
import type { BoundRelation } from './columns.js';
import { groupBy } from './group-by.js';

/** `from = to`, for two columns whose equal values compare alike with any constant. */
interface Equality {
  from: ColumnRef;
  to: ColumnRef;
  call: Call;
}

const INTERCHANGEABLE = new Set(['integer', 'decimal', 'string', 'date', 'datetime', 'timestamp', 'time']);

/** Each in both directions. */
export function equalitiesIn(conditions: readonly Expr[]): Equality[] {
  return conditions.flatMap((call) => {
    if (call.kind !== 'call' || call.name !== '=') return [];
    const [a, b] = call.args;
    if (a.kind !== 'column' || b.kind !== 'column' || !areAlike(a, b)) return [];
    return [
      { from: a, to: b, call },
      { from: b, to: a, call },
    ];
  });
}

function areAlike({ type: a }: ColumnRef, { type: b }: ColumnRef): boolean {
  const family = familyOf(a);
  if (family !== familyOf(b) || !INTERCHANGEABLE.has(family)) return false;
  if (family === 'string') return a.collation === b.collation;
  return isUnsigned(a) === isUnsigned(b) && (family === 'integer' || a.scale === b.scale);
}

/** Conditions that every row of the relation meets. */
export function factsOf(relation: BoundRelation): Expr[] {
  const lists: Expr[][] = [];
  const visit = (step: BoundRelation): void => {
    const isInner = step.kind === 'join' && step.type === 'inner';
    if (step.kind === 'filter') visit(step.input);
    if ('left' in step) visit(step.left);
    if (isInner) visit(step.right);
    if (isInner || step.kind === 'filter') lists.push(step.conditions);
  };
  visit(relation);
  return lists.flat();
}

/** Gives for any column that column, and then all that the equalities tie to it. */
export function equalColumns(equalities: readonly Equality[]): (column: ColumnRef) => ColumnRef[] {
  const byColumn = groupBy(equalities, ({ from }) => from.id);
  return (column) => {
    const found = new Map([[column.id, column]]);
    for (const id of found.keys()) {
      for (const { to } of byColumn.get(id) ?? []) if (!found.has(to.id)) found.set(to.id, to);
    }
    return [...found.values()];
  };
}

import { type BoundRelation, wantedBelow } from '../columns.js';
import { overInputs, type Rule } from './rule.js';

/** Drops the expressions, aggregates and subqueries that nothing uses, so that their columns are not read. */
export const pruneOutputs: Rule = (relation, wanted) => {
  const pruned = withoutUnused(relation, ({ id }) => wanted.has(id));
  if (pruned.kind === 'aggregate' && pruned.groups.length + pruned.aggregates.length === 0) return { kind: 'one-row' };
  if (pruned.kind === 'window' && pruned.functions.length === 0) return pruneOutputs(pruned.input, wanted);
  // A scalar subquery stays, since a second row is an error.
  if (pruned.kind === 'subquery' && pruned.form !== 'scalar' && !wanted.has(pruned.result.id))
    return pruneOutputs(pruned.left, wanted);
  const below = wantedBelow(pruned, wanted);
  return overInputs(pruned, (input) => pruneOutputs(input, below));
};

function withoutUnused(relation: BoundRelation, isWanted: (column: { id: number }) => boolean): BoundRelation {
  switch (relation.kind) {
    case 'project':
      return { ...relation, outputs: relation.outputs.filter(isWanted) };
    case 'aggregate':
      return { ...relation, aggregates: relation.aggregates.filter(isWanted) };
    case 'window':
      return { ...relation, functions: relation.functions.filter(isWanted) };
    case 'file': {
      const { columns, fields } = relation;
      return {
        ...relation,
        columns: columns.filter(isWanted),
        fields: fields?.filter((_, at) => isWanted(columns[at])),
      };
    }
    case 'union': {
      const { columns, branches } = relation;
      const isKept = (_: unknown, at: number) => (columns.some(isWanted) ? isWanted(columns[at]) : at === 0);
      const narrowed = branches.map((branch) => ({ ...branch, columns: branch.columns.filter(isKept) }));
      return { ...relation, columns: columns.filter(isKept), branches: narrowed };
    }
    default:
      return relation;
  }
}

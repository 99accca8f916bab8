import { familyOf } from '../../model/column-type.js';
import { type Call, type ColumnRef, columnRef, type Expr } from '../../sql/bound/expr.js';
import type { Output, TableLeaf } from '../../sql/bound/relation.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { type BoundRelation, columnsOf } from '../columns.js';
import { equalColumns, equalitiesIn } from '../equalities.js';

export interface TableColumn {
  leaf: TableLeaf;
  column: ColumnRef;
}

/** A row of the target bears on the result only if its value is one that the source has, after its own filter. */
export interface Link {
  source: TableColumn;
  target: TableColumn;
  equality: Call;
}

type Role = 'source' | 'target';

/** Tables joined on one key have a link for each pair of them. Links only save work, so any may be left out. */
const MAX_LINKS = 500;

export function linksIn(root: BoundRelation): Link[] {
  const links: Link[][] = [];
  let count = 0;
  for (const step of stepsOf(root)) {
    if (count >= MAX_LINKS) break;
    const own = linksOf(step);
    links.push(own);
    count += own.length;
  }
  return links.flat().slice(0, MAX_LINKS);
}

/** The preserved side of an outer or anti join, and the outer side of a subquery, is never a target. */
function linksOf(relation: BoundRelation): Link[] {
  if (relation.kind === 'subquery') {
    const filters = stepsOf(relation.right).filter((step) => step.kind === 'filter');
    return filters.flatMap(({ input, conditions }) => linksAcross(relation.left, input, conditions));
  }
  if (relation.kind !== 'join') return [];
  const { left, right, conditions, type } = relation;
  const backwards = type === 'inner' || type === 'semi' ? linksAcross(right, left, conditions) : [];
  return [...linksAcross(left, right, conditions), ...backwards];
}

function linksAcross(giving: BoundRelation, taking: BoundRelation, conditions: readonly Expr[]): Link[] {
  const [given, taken] = [columnsOf(giving), columnsOf(taking)];
  return equalitiesIn(conditions).flatMap(({ from, to, call }) => {
    if (!given.has(from.id) || !taken.has(to.id)) return [];
    const targets = originsOf(taking, to, call, 'target');
    return originsOf(giving, from, call, 'source').flatMap((source) =>
      targets.map((target) => ({ source, target, equality: call })),
    );
  });
}

/**
 * The stored columns that a relation's column equals wherever it is not NULL. A source may have more values than
 * arrive; from a target, rows must be removable without a change to the rows that have other values.
 */
function originsOf(
  relation: BoundRelation,
  column: ColumnRef,
  equality: Call,
  role: Role,
  seen = new Map<BoundRelation, Set<number>>(),
): TableColumn[] {
  // Several equalities can lead to one column, and following each would double the walk at every join.
  const followed = seen.get(relation) ?? new Set();
  if (followed.has(column.id)) return [];
  seen.set(relation, followed.add(column.id));
  const within = (input: BoundRelation, ref = column) =>
    columnsOf(input).has(ref.id) ? originsOf(input, ref, equality, role, seen) : [];
  const behind = (input: BoundRelation, outputs: readonly Output[]) => {
    const expr = outputs.find(({ id }) => id === column.id)?.expr;
    return expr?.kind === 'column' ? within(input, expr) : [];
  };
  switch (relation.kind) {
    case 'table':
      return relation.columns
        .filter(({ id }) => id === column.id)
        .map(({ id, column: { type } }) => ({ leaf: relation, column: columnRef(id, type) }));
    case 'filter':
    case 'sort':
      return within(relation.input);
    case 'limit':
    case 'window':
      return role === 'source' ? within(relation.input) : [];
    case 'project':
      return behind(relation.input, relation.outputs);
    case 'aggregate':
      // Under another collation than the groups', the equality could take a part of a group.
      return relation.rollup || !groupsAlike(column, equality) ? [] : behind(relation.input, relation.groups);
    case 'subquery':
      return within(relation.left);
    case 'join': {
      const { type, left, right, conditions } = relation;
      if (type === 'left' || type === 'anti') return within(left);
      const ties = equalitiesIn(conditions).filter(({ call }) => call.collation === equality.collation);
      return equalColumns(ties)(column).flatMap((ref) => [...within(left, ref), ...within(right, ref)]);
    }
    default:
      return [];
  }
}

const groupsAlike = ({ type }: ColumnRef, { collation }: Call): boolean =>
  familyOf(type) !== 'string' || collation === type.collation;

/** Where the column stands, from 0, in each of the keys by which its table may be read. */
export function keyPlacesOf({ leaf, column }: TableColumn): number[] {
  const { handle } = leaf.table;
  const storedId = leaf.columns.find(({ id }) => id === column.id)?.column.id;
  const handleParts = handle.kind === 'common' ? handle.index.parts : handle.kind === 'integer' ? [handle] : [];
  const keys = leaf.allowedPaths.map((path) => (path === 'handle' ? handleParts : path.parts));
  return keys.map((parts) => parts.findIndex((part) => part.column.id === storedId)).filter((place) => place >= 0);
}

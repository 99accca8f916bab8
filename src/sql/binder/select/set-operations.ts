import type { ColumnType } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Query, SetOperation } from '../../ast/query.js';
import { columnRef } from '../../bound/expr.js';
import type { Branch, TableLeaf } from '../../bound/relation.js';
import { invalid, unsupported } from '../../errors.js';
import type { StatementEnvironment } from '../environment.js';
import { type BoundRows, project, standIn, unordered } from '../expressions/rows.js';
import { bindRows } from '../query.js';
import { asUnionValue, unionType } from './union-type.js';

/** Without its ORDER BY and LIMIT. */
export function bindSetOperation(
  { first, rest }: Pick<SetOperation, 'first' | 'rest'>,
  environment: StatementEnvironment,
): BoundRows {
  const bind = (query: Query) => unordered(bindRows(query, environment));
  let run = [bind(first)];
  // A UNION without ALL removes the duplicates of everything to its left.
  let distinctCount = 0;
  const merged = () => {
    if (distinctCount === 0) return unionAll(run, environment);
    const head = distinctRows(unionAll(run.slice(0, distinctCount), environment), environment);
    return unionAll([head, ...run.slice(distinctCount)], environment);
  };
  for (const { operator, all, query } of rest) {
    const rows = bind(query);
    checkWidth(rows, run[0].columns.length);
    if (operator === 'union') {
      run.push(rows);
      if (!all) distinctCount = run.length;
    } else {
      if (all) throw unsupported(`${operator.toUpperCase()} ALL`);
      run = [matchRows(operator === 'except' ? 'anti' : 'semi', merged(), rows, environment)];
      distinctCount = 0;
    }
  }
  return merged();
}

function checkWidth({ columns }: BoundRows, width: number): void {
  if (columns.length !== width)
    throw invalid(
      MysqlCode.WrongNumberOfColumnsInSelect,
      'The used SELECT statements have a different number of columns',
    );
}

export function unionAll(parts: BoundRows[], environment: StatementEnvironment): BoundRows {
  const [first] = parts;
  if (parts.length === 1) return first;
  for (const part of parts) checkWidth(part, first.columns.length);
  const columns = first.columns.map(({ name }, at) => {
    const values = parts.map((part) => part.columns[at].ref);
    const ref = columnRef(environment.newColumnId(), unionType(values, environment.binding));
    return { name, ref: values.some((it) => it.hasUnevenDigits) ? { ...ref, hasUnevenDigits: true } : ref };
  });
  const refs = columns.map(({ ref }) => ref);
  const types = refs.map(({ type }) => type);
  const branches = parts.map((part) => branchOf(part, types, environment));
  return { relation: { kind: 'union', branches, columns: refs }, columns };
}

export function branchOf(rows: BoundRows, types: ColumnType[], environment: StatementEnvironment): Branch<TableLeaf> {
  checkWidth(rows, types.length);
  const values = rows.columns.map(({ name, ref }, at) => ({
    name,
    expr: asUnionValue(ref, types[at], environment.binding),
  }));
  const { relation, columns } = project(rows.relation, values, environment.newColumnId);
  return { relation, columns: columns.map(({ ref }, at) => columnRef(ref.id, types[at])) };
}

function distinctRows({ relation, columns }: BoundRows, { newColumnId }: StatementEnvironment): BoundRows {
  const groups = columns.map(({ ref }) => ({ id: newColumnId(), expr: ref }));
  return {
    relation: { kind: 'aggregate', input: relation, groups, aggregates: [], rollup: false },
    columns: columns.map(({ name, ref }, at) => ({ name, ref: standIn(groups[at].id, ref) })),
  };
}

/** INTERSECT and EXCEPT keep the types of their left side. */
function matchRows(
  type: 'semi' | 'anti',
  left: BoundRows,
  right: BoundRows,
  environment: StatementEnvironment,
): BoundRows {
  const { relation, columns } = distinctRows(left, environment);
  const conditions = columns.map(({ ref }, at) => environment.binding.call('<=>', [ref, right.columns[at].ref]));
  return { relation: { kind: 'join', type, left: relation, right: right.relation, conditions }, columns };
}

// Translates a job's relation into one DuckDB query, with a nested SELECT for each step. It runs in the compute worker.
// Columns are named after their ids and strings are written as hex, so DuckDB never parses text of the user's. A function
// becomes DuckDB's own SQL where its definition has a `duckdb` form that is exact; any other becomes a callback into
// JavaScript. In the exact mode, which a job starts again in after an overflow, every function is a callback.
// storage.ts says how values are held, and keys.ts how TiDB's collations are kept in sorting and grouping.

import { TiflightError } from '../../model/errors.js';
import { usesOnly } from '../../planner/columns.js';
import { idsOf } from '../../sql/bound/expr.js';
import type { Join, Recursion, Relation, Step, Subquery, Union } from '../../sql/bound/relation.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { isVolatile } from '../../sql/functions/table.js';
import type { ComputeJob, InputLeaf } from '../job.js';
import { aggregateSql } from './aggregate.js';
import { conditionOf, joinConditionOf } from './condition.js';
import { termOf } from './expression.js';
import { givenIds } from './given-columns.js';
import { orderTerm } from './keys.js';
import { cappedRows, rescaled } from './numbers.js';
import { recursionSql, workingRowsSql } from './recursion.js';
import { subqueryValueSql } from './subquery.js';
import { columnName, INPUT_FUNCTION, type Translation } from './translation.js';
import { windowSql } from './window.js';

type StepOf<Kind> = Extract<Step<InputLeaf>, { kind: Kind }>;

export function jobSql(translation: Translation, { relation, outputs }: ComputeJob): string {
  const columns = outputs.map(({ id, type }) => translation.cast(columnName(id), type));
  for (const index of rereadInputs(relation)) translation.keptInputs.add(index);
  const select = `SELECT ${columns.join(', ')} FROM ${source(translation, relation)}`;
  const kept = [...translation.keptInputs].map(
    (index) => `${keptName(index)} AS MATERIALIZED (SELECT * FROM ${INPUT_FUNCTION}(${index}))`,
  );
  return kept.length > 0 ? `WITH ${kept.join(', ')} ${select}` : select;
}

/** For a FROM clause. Its columns have the names of their ids. */
const source = (translation: Translation, relation: Relation<InputLeaf>): string =>
  `(${relationSql(translation, relation)})`;

function relationSql(translation: Translation, relation: Relation<InputLeaf>): string {
  switch (relation.kind) {
    case 'input':
      return inputSql(translation, relation);
    case 'one-row':
      return 'SELECT 1';
    case 'filter':
      return filterSql(translation, relation);
    case 'project':
      return projectSql(translation, relation);
    case 'aggregate':
      return aggregateSql(translation, relation, source(translation, relation.input));
    case 'sort':
      return sortSql(translation, relation);
    case 'limit':
      return limitSql(translation, relation);
    case 'window':
      return windowSql(translation, relation, source(translation, relation.input));
    case 'join':
      return joinSql(translation, relation);
    case 'subquery':
      return subquerySql(translation, relation);
    case 'union':
      return branchesSql(translation, relation).join(' UNION ALL ');
    case 'recursion':
      return recursionSql(translation, relation, branchesSql(translation, relation));
    case 'file':
      throw new TiflightError('internal', 'A file table has not been made an input');
    case 'working-rows':
      return workingRowsSql(relation);
  }
}

const keptName = (input: number): string => `input_${input}`;

/** An input streams by only once, and a recursion's step runs for every round. */
function rereadInputs(relation: Relation<InputLeaf>): number[] {
  const indexesIn = (part: Relation<InputLeaf>) => stepsOf(part).flatMap((it) => (it.kind === 'input' ? it.index : []));
  const steps = stepsOf(relation).flatMap((it) => (it.kind === 'recursion' ? it.branches[1].relation : []));
  return [...steps.flatMap(indexesIn), ...indexesIn(relation).filter((index, at, all) => all.indexOf(index) < at)];
}

function inputSql(translation: Translation, { index, columns, estimatedRows, cached }: InputLeaf): string {
  const { residentTables, inputs, keptInputs } = translation;
  const resident = cached?.copies.filter(({ id }) => residentTables.has(id)) ?? [];
  const copies = cached?.copies.filter(({ id }) => !residentTables.has(id)) ?? [];
  const branches = resident.map(
    ({ id }) => `SELECT ${cached?.columnIds.map(columnName).join(', ')} FROM ${residentTables.get(id)}`,
  );
  if (resident.length === 0 || copies.length > 0 || cached?.hasOtherRows) {
    inputs.set(index, {
      layouts: columns.map(({ type }) => translation.layoutOf(type)),
      estimatedRows: estimatedRows && resident.reduce((rest, { rows }) => rest - rows, estimatedRows),
      cached: cached && { ...cached, copies },
    });
    branches.push(`SELECT * FROM ${keptInputs.has(index) ? keptName(index) : `${INPUT_FUNCTION}(${index})`}`);
  } else keptInputs.delete(index);
  return `SELECT * FROM (${branches.join(' UNION ALL ')}) AS input(${columns.map(({ id }) => columnName(id)).join(', ')})`;
}

function joinSql(translation: Translation, { type, left, right, conditions }: Join<InputLeaf>): string {
  const sides = [left, right].map((side) => source(translation, side));
  return `SELECT * FROM ${sides.join(` ${type.toUpperCase()} JOIN `)} ON ${joinConditionOf(translation, conditions, givenIds(left))}`;
}

function subquerySql(translation: Translation, subquery: Subquery<InputLeaf>): string {
  const { outerIds } = translation;
  translation.outerIds = new Set([...outerIds, ...givenIds(subquery.left)]);
  const value = subqueryValueSql(translation, subquery, source(translation, subquery.right));
  translation.outerIds = outerIds;
  return `SELECT *, ${value} AS ${columnName(subquery.result.id)} FROM ${source(translation, subquery.left)}`;
}

/** Each gives the whole's own columns. */
function branchesSql(translation: Translation, whole: Union<InputLeaf> | Recursion<InputLeaf>): string[] {
  const selects = whole.branches.map(({ relation, columns }) => {
    const list = whole.columns.map(
      ({ id, type }, at) => `${rescaled(translation, termOf(translation, columns[at]), type)} AS ${columnName(id)}`,
    );
    return `SELECT ${list.join(', ') || '1'} FROM ${source(translation, relation)}`;
  });
  for (const [at, { id }] of whole.columns.entries()) {
    const sources = whole.branches.map(({ columns }) => columnName(columns[at].id));
    translation.fences.merge(columnName(id), sources);
  }
  return selects;
}

function filterSql(translation: Translation, { input, conditions }: StepOf<'filter'>): string {
  const rows = source(translation, input);
  const shape = input.kind === 'input' && input.cached && translation.inputs.get(input.index);
  if (shape) {
    const ids = new Set(idsOf(input.columns));
    const own = conditions.filter((condition) => usesOnly(condition, ids) && !isVolatile(condition));
    shape.filter = { columns: input.columns, conditions: own };
  }
  return `SELECT * FROM ${rows} WHERE ${conditionOf(translation, conditions)}`;
}

function projectSql(translation: Translation, { input, outputs }: StepOf<'project'>): string {
  const columns = outputs.map(({ id, expr }) => ({ name: columnName(id), sql: termOf(translation, expr).sql }));
  const list = columns.map(({ name, sql }) => `${sql} AS ${name}`);
  return translation.fences.around(`SELECT ${list.join(', ') || '1'} FROM ${source(translation, input)}`, columns);
}

function sortSql(translation: Translation, { input, keys }: StepOf<'sort'>): string {
  const order = keys.map(({ expr, descending }) => orderTerm(translation, termOf(translation, expr), descending));
  return `SELECT * FROM ${source(translation, input)}${order.length > 0 ? ` ORDER BY ${order.join(', ')}` : ''}`;
}

/** In a correlated subquery DuckDB keeps an order only for a LIMIT of the same SELECT, so the limit goes down to it. */
function limitSql(translation: Translation, limit: StepOf<'limit'>): string {
  const { input, count, offset } = limit;
  if (input.kind === 'project') return projectSql(translation, { ...input, input: { ...limit, input: input.input } });
  if (input.kind === 'limit') {
    const left = input.count > offset ? input.count - offset : 0n;
    return limitSql(translation, { ...input, count: left < count ? left : count, offset: input.offset + offset });
  }
  const rows = input.kind === 'sort' ? sortSql(translation, input) : `SELECT * FROM ${source(translation, input)}`;
  return `${rows} LIMIT ${cappedRows(count)} OFFSET ${cappedRows(offset)}`;
}

// The binder turns a parsed query into a tree of relations (../bound/) in which every column has an id that is unique in
// the statement, every expression has TiDB's type, and every conversion is an explicit cast. A mistake gets TiDB's error
// code, and what TiDB would run but we cannot throws `unsupported`. from/ binds tables, joins, views and common tables;
// select/ the clauses of a SELECT and the set operations; expressions/ values and subqueries; windows/ the window
// functions; dml/ INSERT, UPDATE and DELETE; and parameters/ guesses the types of `?`. The rules to match are those of
// TiDB's pkg/planner/core/logical_plan_builder.go and expression_rewriter.go.

import { MysqlCode } from '../../model/mysql-codes.js';
import type { NestedQuery, Query, Select, SetOperation } from '../ast/query.js';
import { sentTypes } from '../bound/decimal-room.js';
import type { Expr } from '../bound/expr.js';
import type { BoundQuery, Relation, SortKey, TableLeaf } from '../bound/relation.js';
import { invalid, unsupported } from '../errors.js';
import { withPrintedDigits } from '../functions/conditions/alternatives.js';
import type { Binding } from '../functions/definition.js';
import { newEnvironment, type StatementEnvironment, type StatementInputs } from './environment.js';
import { type BoundRows, project } from './expressions/rows.js';
import { refuseUnsupportedClauses } from './expressions/supported.js';
import { withCommonTables } from './from/common-tables.js';
import { asSource, type BoundFrom, bindFrom } from './from/from.js';
import { Scope } from './from/scope.js';
import { Grouping } from './select/grouping.js';
import { bindLimit } from './select/limit.js';
import { SelectBlock } from './select/select-block.js';
import { bindSetOperation } from './select/set-operations.js';
import { contains, hasQuery } from './walk.js';

/** Rows, with the select list and the sort keys as expressions over them. */
interface Selection {
  relation: Relation<TableLeaf>;
  values: Expr[];
  keys: SortKey[];
}

export function bindQuery(query: Query, inputs: StatementInputs): BoundQuery {
  const environment = newEnvironment(inputs);
  const { relation, columns } = asPrinted(bindRows(query, environment), environment);
  const sentType = sentTypes(relation);
  const outputs = columns.map(({ name, origin, ref: { id, type } }) => ({
    id,
    name,
    type: sentType(id, type),
    origin,
  }));
  return { relation, outputs };
}

/** A result's column shows the digits that TiDB prints, where those are the same in every row. */
function asPrinted(rows: BoundRows, { binding }: StatementEnvironment): BoundRows {
  const { relation } = rows;
  if (relation.kind !== 'project') return rows;
  const outputs = relation.outputs.map(({ id, expr }) => ({ id, expr: withPrintedDigits(expr, binding) }));
  const columns = rows.columns.map((column, at) => ({
    ...column,
    ref: { ...column.ref, type: outputs[at].expr.type },
  }));
  return { relation: { ...relation, outputs }, columns };
}

/** The relation is a `project` of just the columns. */
export function bindRows(query: Query, environment: StatementEnvironment): BoundRows {
  if (query.with) {
    return withCommonTables(query.with, environment, (inside) => bindRows({ ...query, with: undefined }, inside));
  }
  if (query.kind === 'select') {
    refuseUnsupportedClauses(query);
    return bindSelect(query, bindFrom(query.from, environment), environment);
  }
  const rows =
    query.kind === 'nested-query' ? bindRows(query.query, environment) : bindSetOperation(query, environment);
  return bindSelect(selectAll(query), asSource(rows, ''), environment);
}

/** The SELECT that applies a query's outer ORDER BY and LIMIT. */
function selectAll(query: SetOperation | NestedQuery): Select {
  const { span, orderBy, limit } = query;
  const isUnion = query.kind === 'set-operation' && query.rest.at(-1)?.operator === 'union';
  for (const { expression } of orderBy) {
    if (contains(expression, (node) => node.kind === 'aggregate' || node.kind === 'window')) {
      throw unsupported('an aggregate or a window function in the ORDER BY of a whole query');
    }
    if (!isUnion && contains(expression, (node) => node.kind === 'column' && node.table !== undefined)) {
      throw unsupported('a table name in the ORDER BY of a whole query');
    }
  }
  const plain = { distinct: false, calcFoundRows: false, rollup: false, groupBy: [], windows: [] };
  return { ...plain, kind: 'select', span, fields: [{ kind: 'wildcard', span }], orderBy, limit };
}

function bindSelect(select: Select, from: BoundFrom, environment: StatementEnvironment): BoundRows {
  const { binding, parameters, newColumnId } = environment;
  const block = new SelectBlock(select, new Scope(from, environment.outer), environment);
  const rows = block.subqueries.where.over(from.relation, select.where && block.where(select.where));
  const selection = selectFrom(rows, select, block, binding);
  const { relation, values, keys } = select.distinct ? distinct(selection, select, environment) : selection;
  const varying = keys.filter(({ expr }) => expr.kind !== 'constant');
  const sorted: Relation<TableLeaf> = varying.length > 0 ? { kind: 'sort', input: relation, keys: varying } : relation;
  const named = block.fields.map(({ name, column }, at) => ({
    name,
    origin: column?.origin,
    database: column?.origin?.database ?? column?.database,
    expr: values[at],
  }));
  return project(bindLimit(sorted, select.limit, parameters), named, newColumnId);
}

/** The steps from GROUP BY to HAVING. */
function selectFrom(rows: Relation<TableLeaf>, select: Select, block: SelectBlock, binding: Binding): Selection {
  const { grouping } = block;
  if (select.from && binding.sqlMode.has('ONLY_FULL_GROUP_BY')) block.checkFullGroupBy();
  const lift = (expr: Expr) => grouping?.lift(expr) ?? expr;
  const values = block.fields.map((field) => lift(block.field(field)));
  const having = select.having && lift(block.having(select.having));
  const keys = select.orderBy.map((item) => ({ expr: lift(block.sortKey(item)), descending: item.descending }));
  const input = block.subqueries.input.over(rows);
  const groups = block.subqueries.output.over(grouping?.over(input) ?? input, having);
  return { relation: block.windows.over(groups, lift), values, keys };
}

function distinct(selection: Selection, select: Select, { binding, newColumnId }: StatementEnvironment): Selection {
  const grouping = new Grouping(selection.values, false, newColumnId);
  const values = selection.values.map((value) => grouping.lift(value));
  const keys = selection.keys.map((key, at) => {
    const refuse = (): never => {
      const { expression } = select.orderBy[at];
      const isAggregate = expression.kind === 'aggregate';
      // TiDB accepts some of these, as it folds a subquery or finds the aggregate within a field.
      if (!isAggregate && contains(expression, (node) => node.kind === 'aggregate' || hasQuery(node)))
        throw unsupported('DISTINCT in the order of a subquery or an aggregate that is not selected');
      throw notInSelectList(at + 1, isAggregate);
    };
    return { ...key, expr: grouping.lift(key.expr, binding.sqlMode.has('ONLY_FULL_GROUP_BY') ? refuse : undefined) };
  });
  return { relation: grouping.over(selection.relation), values, keys };
}

function notInSelectList(position: number, isAggregate: boolean): Error {
  const fault = isAggregate ? 'contains aggregate function' : 'references a column which is not in SELECT list';
  const message = `Expression #${position} of ORDER BY clause is not in SELECT list, ${fault}; this is incompatible with DISTINCT`;
  return invalid(isAggregate ? MysqlCode.AggregateInOrderNotSelect : MysqlCode.FieldInOrderNotSelect, message);
}

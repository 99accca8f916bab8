// The plan of `SELECT columns FROM table WHERE key = ?` is the same for all values, but for its key ranges. A
// `PointPlan` keeps the rest, and has the binder and access/ work the ranges out again from the conditions alone.
import { familyOf } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { sameName } from '../model/names.js';
import type { Table } from '../model/table.js';
import type { ColumnReference, Expression } from '../sql/ast/expression.js';
import type { TableName } from '../sql/ast/node.js';
import type { Query } from '../sql/ast/query.js';
import { bindExpression } from '../sql/binder/expressions/expression.js';
import { type Constant, columnRef, type Expr } from '../sql/bound/expr.js';
import type { BoundQuery } from '../sql/bound/relation.js';
import { stepsOf } from '../sql/bound/relation-tree.js';
import { createBinding } from '../sql/functions/binding.js';
import type { Binding } from '../sql/functions/definition.js';
import type { AccessRequest } from './access/access.js';
import { BoxFinder } from './access/boxes.js';
import { narrow } from './access/narrow.js';
import { type Path, pathsOf } from './access/paths.js';
import { runsOf } from './access/runs.js';
import type { QueryPlan, StoreRead } from './plan.js';
import { MOST_POINTS } from './point-get.js';

/** A query of one table's bare columns, whose conditions compare bare columns with values. */
export interface PointQuery {
  table: TableName;
  conditions: Expression[];
}

/** Nothing here depends on the clock or on a variable. */
const VALUE_KINDS: readonly Expression['kind'][] = ['parameter', 'integer', 'decimal', 'float', 'string', 'hex'];

const isValue = ({ kind }: Expression): boolean => VALUE_KINDS.includes(kind);

function isKeyCondition(node: Expression): boolean {
  if (node.kind === 'in') return !node.negated && node.operand.kind === 'column' && node.values.every(isValue);
  if (node.kind !== 'binary' || node.operator !== '=') return false;
  const { left, right } = node;
  return (left.kind === 'column' && isValue(right)) || (right.kind === 'column' && isValue(left));
}

/** Nothing for a query of any other form. */
export function pointQueryOf(query: Query): PointQuery | undefined {
  if (query.kind !== 'select' || query.from?.kind !== 'table' || !query.where) return undefined;
  const { from, where, fields, groupBy, orderBy, windows } = query;
  if (from.asOf || query.with || query.limit || query.having || query.distinct || query.lock) return undefined;
  if (groupBy.length + orderBy.length + windows.length > 0) return undefined;
  if (!fields.every((field) => field.kind === 'wildcard' || field.expression.kind === 'column')) return undefined;
  const conditions = where.kind === 'logical' && where.operator === 'and' ? where.operands : [where];
  return conditions.every(isKeyCondition) ? { table: from.table, conditions } : undefined;
}

export class PointPlan {
  private constructor(
    private readonly plan: QueryPlan,
    private readonly read: StoreRead,
    private readonly request: AccessRequest,
    private readonly path: Path,
    private readonly binding: Binding,
  ) {}

  /** For a `PointQuery` that has been planned as usual. Nothing if more than its key ranges depends on its values. */
  static of(bound: BoundQuery, plan: QueryPlan, binding: Binding): PointPlan | undefined {
    const { relation: read, newCollations } = plan;
    const leaf = stepsOf(bound.relation).find((step) => step.kind === 'table');
    if (!leaf || leaf.table.partitioning || read.kind !== 'read' || !read.pointGet) return undefined;
    if (read.written || read.cached || read.demand || read.request.tiflash) return undefined;
    const request: AccessRequest = {
      leaf,
      conditions: [],
      wanted: new Set(),
      physicalIds: [leaf.table.id],
      statistics: undefined,
      allowIndexRead: true,
      newCollations,
    };
    const path = pathsOf(request).find(({ index }) => index?.id === read.pointGet?.indexId);
    // A binding's `variable` would keep its connection and its schema in memory.
    const own = createBinding({ ...binding, variable: undefined });
    const kept = { ...read, account: undefined };
    return path && new PointPlan({ ...plan, relation: kept }, kept, request, path, own);
  }

  get table(): Table {
    return this.request.leaf.table;
  }

  get usesGets(): boolean {
    return this.read.pointGet?.storedRows !== undefined;
  }

  /** Nothing unless these values, too, make the conditions say exactly a few whole keys. */
  planFor(
    { conditions: nodes }: PointQuery,
    parameters: readonly Constant[],
    snapshotTs: bigint,
  ): QueryPlan | undefined {
    // Beside a date, a TIME stands for that time of today.
    if (parameters.some(({ type }) => familyOf(type) === 'time')) return undefined;
    const conditions = this.bind(nodes, parameters);
    if (!conditions) return undefined;
    const narrowed = narrow(this.path, conditions, new BoxFinder(), 1);
    const { isPoints, exact, spans } = narrowed;
    if (!isPoints || exact.length < conditions.length || spans.length > MOST_POINTS) return undefined;
    const runs = runsOf(this.path, narrowed, this.request);
    return { ...this.plan, snapshotTs, relation: { ...this.read, runs, estimatedRows: spans.length } };
  }

  /** A failure is left for the usual way of planning to report, once privileges have been checked. */
  private bind(nodes: readonly Expression[], parameters: readonly Constant[]): Expr[] | undefined {
    const column = ({ name }: ColumnReference) => {
      const stored = this.request.leaf.columns.find((own) => sameName(own.column.name, name));
      if (stored) return columnRef(stored.id, stored.column.type);
      throw new TiflightError('not-found', `'${name}' is not a stored column`);
    };
    try {
      return nodes.map((node) => bindExpression(node, { binding: this.binding, parameters, column }));
    } catch (error) {
      if (error instanceof TiflightError) return undefined;
      throw error;
    }
  }
}

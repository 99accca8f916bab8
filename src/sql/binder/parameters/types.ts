import { type ColumnType, familyOf } from '../../../model/column-type.js';
import { foldName } from '../../../model/names.js';
import { visibleColumns } from '../../../model/table.js';
import type { Expression } from '../../ast/expression.js';
import type { TableName } from '../../ast/node.js';
import type { Limit, Query, Select, TableSource, With } from '../../ast/query.js';
import type { ColumnAssignment, Insert, StatementBody } from '../../ast/statement.js';
import { columnRef } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { integerType } from '../../functions/conversions/types.js';
import { newEnvironment, type StatementInputs } from '../environment.js';
import { bindExpression, type ExpressionContext } from '../expressions/expression.js';
import { bindView } from '../from/views.js';
import { childrenOf, contains, hasQuery } from '../walk.js';
import { aggregateType, peersIn } from './places.js';
import { isIn, type NameScope, type TypedName, typeNamed, unlessRefused, within } from './scope.js';

type Expected = readonly (ColumnType | undefined)[];

/**
 * By position, the type of what each `?` is compared with or assigned to, where there is one. It goes by the syntax
 * tree, so that it also serves a statement that the binder refuses and TiDB runs.
 */
export function inferParameterTypes(statement: StatementBody, inputs: StatementInputs): Map<number, ColumnType> {
  const inference = new Inference(inputs);
  inference.statement(statement, { columns: [], commonTables: new Map() });
  return inference.types;
}

const isParameter = ({ kind }: Expression): boolean => kind === 'parameter';

class Inference {
  readonly types = new Map<number, ColumnType>();
  /** Each subquery is gone through once, however often its type is asked for. */
  private readonly subqueries = new Map<Query, TypedName[]>();

  constructor(private readonly inputs: StatementInputs) {}

  statement(node: StatementBody, outer: NameScope): void {
    if (node.kind === 'explain') this.statement(node.statement, outer);
    else if (node.kind === 'insert') this.insert(node, outer);
    else if (node.kind === 'update' || node.kind === 'delete') {
      const around = this.withCommonTables(node.with, outer);
      const scope = within(around, this.source(node.from, around));
      if (node.kind === 'update') this.assign(node.assignments, scope);
      this.expression(node.where, scope);
      this.limit(node.limit, scope);
    } else if (node.kind === 'select' || node.kind === 'set-operation' || node.kind === 'nested-query') {
      this.query(node, outer);
    }
  }

  private insert({ table, columns, source, onDuplicate }: Insert, outer: NameScope): void {
    const scope = within(outer, this.table(table, outer));
    const expected =
      columns.length > 0 ? columns.map((it) => typeNamed(scope, it)) : scope.columns.map((it) => it.type);
    if (source.kind !== 'values') this.query(source, outer, expected);
    else
      for (const row of source.rows)
        for (const [at, value] of row.entries()) this.expression(value, scope, expected[at]);
    this.assign(onDuplicate, scope);
  }

  private assign(assignments: readonly ColumnAssignment[], scope: NameScope): void {
    for (const { column, value } of assignments) this.expression(value, scope, typeNamed(scope, column));
  }

  /** Gives its columns. */
  private query(node: Query, outer: NameScope, expected: Expected = []): TypedName[] {
    const scope = this.withCommonTables(node.with, outer);
    this.limit(node.limit, scope);
    if (node.kind === 'select') return this.select(node, scope, expected);
    if (node.kind === 'nested-query') return this.query(node.query, scope, expected);
    const columns = this.query(node.first, scope, expected);
    const types = columns.map(({ type }, at) => type ?? expected[at]);
    for (const { query } of node.rest) this.query(query, scope, types);
    return columns;
  }

  private select(node: Select, outer: NameScope, expected: Expected): TypedName[] {
    const sources = node.from ? this.source(node.from, outer) : [];
    const scope = within(outer, sources);
    const columns: TypedName[] = [];
    for (const field of node.fields) {
      if (field.kind === 'wildcard') columns.push(...sources.filter((column) => isIn(column, field.table)));
      else {
        const { expression, alias, text } = field;
        this.expression(expression, scope, expected[columns.length]);
        const name = alias ?? (expression.kind === 'column' ? expression.name : text);
        columns.push({ name, type: this.typeOf(expression, scope) });
      }
    }
    this.expression(node.where, scope);
    const withAliases = within(outer, [...sources, ...columns]);
    for (const { expression } of [...node.groupBy, ...node.orderBy]) this.expression(expression, withAliases);
    this.expression(node.having, withAliases);
    return columns;
  }

  private withCommonTables(clause: With | undefined, outer: NameScope): NameScope {
    const commonTables = new Map(outer.commonTables);
    const scope = { ...outer, commonTables };
    for (const { name, columns: names, query } of clause?.tables ?? []) {
      const define = (columns: TypedName[]) => {
        const renamed = columns.map((column, at) => ({ ...column, name: names?.[at] ?? column.name }));
        commonTables.set(foldName(name), renamed);
      };
      if (clause?.recursive && query.kind === 'set-operation') define(this.subquery(query.first, scope));
      define(this.query(query, scope));
    }
    return scope;
  }

  private source(node: TableSource, outer: NameScope): TypedName[] {
    if (node.kind === 'join') {
      const columns = [...this.source(node.left, outer), ...this.source(node.right, outer)];
      this.expression(node.on, within(outer, columns));
      return columns;
    }
    const columns = node.kind === 'table' ? this.table(node.table, outer) : this.query(node.query, outer);
    return node.alias ? columns.map((column) => ({ ...column, table: node.alias })) : columns;
  }

  private table(written: TableName, { commonTables }: NameScope): TypedName[] {
    const stored = (): readonly TypedName[] => {
      const table = this.inputs.tables({ ...written, database: written.database ?? this.inputs.binding.database });
      if (!table.view) return visibleColumns(table);
      return bindView(table, newEnvironment(this.inputs)).columns.map(({ name, ref }) => ({ name, type: ref.type }));
    };
    const common = written.database === undefined ? commonTables.get(foldName(written.name)) : undefined;
    return (common ?? unlessRefused(stored) ?? []).map(({ name, type }) => ({ name, type, table: written.name }));
  }

  private limit(limit: Limit | undefined, scope: NameScope): void {
    for (const count of [limit?.count, limit?.offset]) this.expression(count, scope, integerType());
  }

  private expression(node: Expression | undefined, scope: NameScope, expected?: ColumnType): void {
    if (node?.kind === 'parameter' && expected) this.types.set(node.index, expected);
    if (!node || !contains(node, (part) => isParameter(part) || hasQuery(part))) return;
    const typeOf = (part: Expression) => this.typeOf(part, scope);
    const wanted = new Map<Expression, ColumnType | undefined>();
    for (const { members, type, isResult } of peersIn(node, typeOf)) {
      const shared = type ?? (isResult ? expected : undefined) ?? members.map(typeOf).find(Boolean);
      for (const member of members) wanted.set(member, shared);
    }
    if ('query' in node) {
      const columns = this.subquery(node.query, scope);
      const fields = 'operand' in node ? (node.operand.kind === 'row' ? node.operand.values : [node.operand]) : [];
      for (const [at, field] of fields.entries()) this.expression(field, scope, columns[at]?.type);
      return;
    }
    for (const child of childrenOf(node)) {
      for (const part of child.kind === 'row' ? child.values : [child]) this.expression(part, scope, wanted.get(part));
    }
  }

  private subquery(query: Query, scope: NameScope): TypedName[] {
    const columns = this.subqueries.get(query) ?? this.query(query, scope);
    this.subqueries.set(query, columns);
    return columns;
  }

  /** A part that is a parameter counts as NULL, so that the other parts decide. */
  private typeOf(node: Expression, scope: NameScope): ColumnType | undefined {
    if (node.kind === 'parameter') return undefined;
    const standIn = (type: ColumnType | undefined) => {
      if (!type) throw unsupported('an expression of unknown type');
      return columnRef(0, type);
    };
    const { binding } = this.inputs;
    const computed = (part: Expression) => {
      if (part.kind === 'parameter') return bindExpression({ ...part, kind: 'null' }, { binding, column });
      if (part.kind === 'subquery') return standIn(this.subquery(part.query, scope)[0]?.type);
      if (part.kind !== 'aggregate' && part.kind !== 'window') return undefined;
      return standIn(aggregateType(part, (argument) => this.typeOf(argument, scope)));
    };
    const column: ExpressionContext['column'] = (reference) => standIn(typeNamed(scope, reference));
    const type = unlessRefused(() => bindExpression(node, { binding, column, computed }).type);
    return type && familyOf(type) !== 'null' ? type : undefined;
  }
}

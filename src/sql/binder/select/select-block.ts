import { isNotNull } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { sameName } from '../../../model/names.js';
import type * as ast from '../../ast/expression.js';
import type { OrderItem, Select } from '../../ast/query.js';
import { type Expr, nullable } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { invalid, unsupported } from '../../errors.js';
import { castTo } from '../../functions/conversions/convert.js';
import { integerType } from '../../functions/conversions/types.js';
import { findFunction } from '../../functions/table.js';
import type { StatementEnvironment } from '../environment.js';
import { type Clause, unknownColumn, writtenName } from '../errors.js';
import { bindExpression, bindOperand, type ExpressionContext } from '../expressions/expression.js';
import type { Operand } from '../expressions/row-comparison.js';
import { Subqueries, type SubqueryNode } from '../expressions/subqueries.js';
import type { Scope, SourceColumn } from '../from/scope.js';
import { contains, hasAggregate, hasWindow, windowKeysOf, withoutPlus } from '../walk.js';
import { Windows } from '../windows/windows.js';
import { bindAggregate } from './aggregates.js';
import { bareSourceColumns, checkGrouped, checkUngrouped, type UngroupedItem } from './full-group-by.js';
import { Grouping } from './grouping.js';
import { expandFields, type Field, fieldAt, fieldNamed } from './select-list.js';

/** A column of a source, or an expression: what a name or a position stands for. */
type Target = Pick<Field, 'expression' | 'column'>;
/** What an expression is evaluated for: each input row, the same as a key of GROUP BY, or each group. */
type Level = 'rows' | 'keys' | 'groups';
type Resolve = (reference: ast.ColumnReference) => Target;

const isVolatileCall = (node: ast.Expression) => node.kind === 'call' && findFunction(node.name)?.isVolatile === true;

/** Subqueries are worked out before windows. */
function refuseWindowIn(node: ast.Expression): void {
  if (hasWindow(node)) throw unsupported("a subquery over a window function's value");
}

/**
 * Binds the expressions of one SELECT, each clause by its own rules for names. Those from the select list on are over
 * the sources' columns and the aggregates, and have yet to be lifted through `grouping`.
 */
export class SelectBlock {
  readonly fields: Field[];
  /** Absent unless the query aggregates. */
  readonly grouping: Grouping | undefined;
  /** By when they run: for WHERE, before aggregation (keys and aggregates' arguments), or after it. */
  readonly subqueries: Record<'where' | 'input' | 'output', Subqueries>;
  readonly windows: Windows;
  private readonly groupedColumns: SourceColumn[];
  /** Whether a column can be NULL in a row that aggregation makes, whatever its type says. */
  private readonly addsNulls: boolean;

  constructor(
    private readonly select: Select,
    private readonly scope: Scope,
    private readonly environment: StatementEnvironment,
  ) {
    const { groupBy, rollup, having, orderBy } = select;
    const subqueries = () => new Subqueries(environment);
    this.subqueries = { where: subqueries(), input: subqueries(), output: subqueries() };
    this.windows = new Windows(select.windows, environment.newColumnId);
    this.fields = expandFields(select.fields, scope);
    const later = [...this.fields, ...orderBy].map(({ expression }) => expression).concat(having ?? []);
    later.push(...select.windows.flatMap(({ spec }) => windowKeysOf(spec)));
    const aggregates = groupBy.length > 0 || later.some(hasAggregate);
    this.addsNulls = aggregates && (rollup || groupBy.length === 0);
    const groups = groupBy.map((item) => this.groupTarget(item));
    this.groupedColumns = groups.flatMap(({ column }) => column ?? []);
    const keys = groups.map((target) => this.bind(target, this.sourceFirst('group statement'), 'keys'));
    if (rollup && keys.some((key) => key.kind === 'constant' || isNotNull(key.type))) {
      throw unsupported('WITH ROLLUP over a constant, or over a function that is never NULL');
    }
    const isAbove = (id: number) =>
      scope.outerIds.has(id) || this.windows.gives(id) || this.subqueries.output.results.some((it) => it.id === id);
    this.grouping = aggregates ? new Grouping(keys, rollup, environment.newColumnId, isAbove) : undefined;
    this.windows.checkNamed(this.context(this.sourceOnly('field list'), 'groups'));
  }

  where(expression: ast.Expression): Expr {
    return this.bind({ expression }, this.sourceOnly('where clause'), 'rows', 'where clause');
  }

  field(field: Field): Expr {
    return this.bind(field, this.sourceOnly('field list'), 'groups');
  }

  having(expression: ast.Expression): Expr {
    return this.bind({ expression }, (reference) => this.havingTarget(reference), 'groups', 'having clause');
  }

  /** A name that stands alone is first a field's; within an expression it is first a source's. */
  sortKey(item: OrderItem): Expr {
    const field = this.sortField(item);
    return field
      ? this.field(this.reused(field))
      : this.bind(item, this.sourceFirst('order clause'), 'groups', 'order clause');
  }

  checkFullGroupBy(): void {
    const { select, scope, fields } = this;
    if (select.groupBy.length === 0) {
      checkUngrouped(select, scope, fields);
      return;
    }
    const item = (list: UngroupedItem['list'], at: number, target: Target, expr: Expr): UngroupedItem[] =>
      this.grouping?.keyOf(expr) ? [] : [{ list, position: at + 1, columns: bareSourceColumns(target, scope) }];
    checkGrouped(select, scope, this.groupedColumns, [
      ...fields.flatMap((field, at) => item('SELECT list', at, field, this.field(field))),
      ...select.orderBy.flatMap((key, at) => (this.sortField(key) ? [] : item('ORDER BY', at, key, this.sortKey(key)))),
    ]);
  }

  private bind(target: Target, resolve: Resolve, level: Level, clause?: Clause): Expr {
    if (!target.column) return bindExpression(target.expression, this.context(resolve, level, clause));
    const expr = target.column.expr();
    if (!this.addsNulls || level === 'rows' || target.column.isOuter) return expr;
    // With no rows a virtual column is NULL, whatever its expression makes of NULLs.
    return this.grouping && !this.select.rollup ? this.grouping.fromAnyRow(nullable(expr)) : nullable(expr);
  }

  private context(resolve: Resolve, level: Level, clause?: Clause): ExpressionContext {
    const { binding, parameters } = this.environment;
    const context: ExpressionContext = {
      binding,
      parameters,
      column: (reference) => this.bind(resolve(reference), this.sourceOnly('field list'), level),
      computed: (node) => {
        if (node.kind === 'window' && level === 'groups' && clause !== 'having clause') {
          return this.windows.bind(node, this.context(this.sourceOnly(clause ?? 'field list'), level, clause));
        }
        if (node.kind === 'aggregate') this.refuseOuterAggregate(node);
        return level === 'groups' ? this.groupValue(node, clause) : undefined;
      },
      subquery: (node) => this.subquery(node, context, level, clause),
    };
    return context;
  }

  /** What a subquery uses of this block is lifted through `grouping` now, since its relation is not rewritten later. */
  private subquery(node: SubqueryNode, context: ExpressionContext, level: Level, clause?: Clause): Operand {
    const { where, input, output } = this.subqueries;
    refuseWindowIn(node);
    const isOutput = level === 'groups' && !input.has(node);
    const lift = (expr: Expr) => {
      if (this.windows.isUsedIn(expr)) throw unsupported("a subquery that uses a window function's value");
      return isOutput && this.grouping ? this.grouping.lift(expr) : expr;
    };
    const liftAll = (operand: Operand): Operand => (Array.isArray(operand) ? operand.map(liftAll) : lift(operand));
    return (clause === 'where clause' ? where : isOutput ? output : input).bind(node, {
      operand: (operand) => liftAll(bindOperand(operand, context)),
      outer: (reference) => {
        const target = this.subqueryTarget(reference, clause ?? 'field list');
        if (target) refuseWindowIn(target.expression);
        return target && lift(this.bind(target, this.sourceOnly('field list'), level));
      },
    });
  }

  /** A subquery in HAVING or ORDER BY sees the select list. */
  private subqueryTarget(reference: ast.ColumnReference, clause: Clause): Target | undefined {
    const seesFields = clause === 'having clause' || clause === 'order clause';
    const field = seesFields ? fieldNamed(this.fields, reference, clause) : undefined;
    if (field) return this.reused(field);
    const column = this.scope.lookUp(reference, clause);
    if (clause === 'having clause' && column && !column.isOuter && !this.fields.some((it) => it.column === column)) {
      throw unknownColumn(writtenName(reference), clause);
    }
    return column && { expression: reference, column };
  }

  /** In SQL, an aggregate whose columns all belong to an enclosing query aggregates that query's rows. */
  private refuseOuterAggregate({ args }: ast.Aggregate): void {
    const { scope } = this;
    const names = (test: (reference: ast.ColumnReference) => unknown) =>
      args.some((arg) => contains(arg, (node) => node.kind === 'column' && Boolean(test(node))));
    if (names((it) => scope.find(it, 'field list')) || !names((it) => scope.findOuter(it))) return;
    throw unsupported("an aggregate of an outer query's columns");
  }

  /** The arguments may name fields if `clause` comes after the select list. */
  private groupValue(node: ast.Expression, clause: Clause | undefined): Expr | undefined {
    if (!this.grouping) return undefined;
    const resolve = () => (clause ? this.sourceFirst(clause) : this.sourceOnly('field list'));
    if (node.kind === 'aggregate') return bindAggregate(node, this.context(resolve(), 'rows'), this.grouping);
    const isGrouping = node.kind === 'call' && node.name === 'grouping' && node.args.length > 0;
    return isGrouping && this.select.rollup ? this.rolledUpBits(node.args, resolve()) : undefined;
  }

  /** GROUPING. A key that no row has as NULL is NULL just where it is rolled up. */
  private rolledUpBits(args: ast.Expression[], resolve: Resolve): Expr {
    const { binding } = this.environment;
    const bits = args.map((expression, at) => {
      const key = this.bind({ expression }, resolve, 'keys');
      if (!this.grouping?.keyOf(key))
        throw invalid(MysqlCode.FieldInGroupingNotGroupBy, `Argument #${at} of GROUPING function is not in GROUP BY`);
      if (!isNotNull(this.bind({ expression }, resolve, 'rows').type))
        throw unsupported('GROUPING of a nullable value');
      return castTo(binding.call('isnull', [key]), integerType(true), binding);
    });
    return bits.reduce((high, bit) => binding.call('|', [binding.call('<<', [high, integerConstant(1n)]), bit]));
  }

  private sourceOnly(clause: Clause): Resolve {
    return (expression) => ({ expression, column: this.scope.resolve(expression, clause) });
  }

  private sourceFirst(clause: Clause): Resolve {
    return (reference) => {
      const field = this.scope.find(reference, clause) ? undefined : fieldNamed(this.fields, reference, clause);
      if (!field) return this.sourceOnly(clause)(reference);
      if (clause === 'group statement' && hasAggregate(field.expression)) {
        throw invalid(
          MysqlCode.IllegalReference,
          `Reference '${reference.name}' not supported (reference to group function)`,
        );
      }
      if (clause === 'group statement' && hasWindow(field.expression)) {
        throw invalid(
          MysqlCode.IllegalReference,
          `Reference '${reference.name}' not supported (reference to window function)`,
        );
      }
      return this.reused(field);
    };
  }

  private groupTarget(item: OrderItem): Target {
    if (item.descending) throw unsupported('GROUP BY with DESC');
    const field = fieldAt(this.fields, item, 'group statement');
    if (field && (hasAggregate(field.expression) || hasWindow(field.expression)))
      throw invalid(MysqlCode.WrongGroupField, `Can't group on '${field.name}'`);
    const expression = withoutPlus(item.expression);
    return field ?? (expression.kind === 'column' ? this.sourceFirst('group statement')(expression) : item);
  }

  /** HAVING sees the columns of GROUP BY and the select list, and no others. */
  private havingTarget(reference: ast.ColumnReference): Target {
    const { fields } = this;
    const isGrouped = this.groupedColumns.some(({ name }) => sameName(name, reference.name));
    const field = isGrouped ? undefined : fieldNamed(fields, reference, 'having clause');
    if (field && hasWindow(field.expression)) {
      throw invalid(
        MysqlCode.WindowInvalidWindowFuncAliasUse,
        `You cannot use the alias '${reference.name}' of a window function's value in HAVING`,
      );
    }
    if (field) return this.reused(field);
    const column = this.scope.find(reference, 'having clause');
    if (column && (isGrouped || fields.some((it) => it.column === column))) return { expression: reference, column };
    const outer = this.scope.findOuter(reference);
    if (outer) return { expression: reference, column: outer };
    throw unknownColumn(writtenName(reference), 'having clause');
  }

  private sortField(item: OrderItem): Field | undefined {
    const { fields } = this;
    const field = fieldAt(fields, item, 'order clause');
    return (
      field ?? (item.expression.kind === 'column' ? fieldNamed(fields, item.expression, 'order clause') : undefined)
    );
  }

  /** A field is evaluated again wherever it is referred to. */
  private reused(field: Field): Field {
    if (contains(field.expression, isVolatileCall))
      throw unsupported(`a reference to '${field.name}', whose value varies`);
    return field;
  }
}

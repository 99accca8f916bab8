import { isNotNull } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type * as ast from '../../ast/expression.js';
import type { OrderItem, Select } from '../../ast/query.js';
import { columnIdsOf, type Expr, nullable } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { invalid, unsupported } from '../../errors.js';
import { castTo } from '../../functions/conversions/convert.js';
import { integerType } from '../../functions/conversions/types.js';
import type { StatementEnvironment } from '../environment.js';
import type { Clause } from '../errors.js';
import { bindExpression, bindOperand, type ExpressionContext } from '../expressions/expression.js';
import type { Operand } from '../expressions/row-comparison.js';
import { Subqueries, type SubqueryNode } from '../expressions/subqueries.js';
import type { Scope, SourceColumn } from '../from/scope.js';
import { contains, hasAggregate, hasWindow, isCallOf, windowKeysOf } from '../walk.js';
import { Windows } from '../windows/windows.js';
import { bindAggregate } from './aggregates.js';
import { ClauseNames, type Resolve, type Target } from './clause-names.js';
import { bareSourceColumns, checkGrouped, checkUngrouped, type UngroupedItem } from './full-group-by.js';
import { Grouping } from './grouping.js';
import { besideNoRows } from './no-rows.js';
import { expandFields, type Field } from './select-list.js';

/** What an expression is evaluated for: each input row, the same as a key of GROUP BY, or each group. */
type Level = 'rows' | 'keys' | 'groups';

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
  private readonly names: ClauseNames;
  private readonly groupedColumns: SourceColumn[];
  /** Whether a column can be NULL in a row that aggregation makes, whatever its type says. */
  private readonly addsNulls: boolean;
  /** WITH ROLLUP: the columns that its keys are computed from. */
  private readonly keyOperands: Set<number>;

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
    this.names = new ClauseNames(this.fields, scope);
    const later = [...this.fields, ...orderBy].map(({ expression }) => expression).concat(having ?? []);
    later.push(...select.windows.flatMap(({ spec }) => windowKeysOf(spec)));
    const aggregates = groupBy.length > 0 || later.some(hasAggregate);
    this.addsNulls = aggregates && (rollup || groupBy.length === 0);
    const groups = groupBy.map((item) => this.names.groupTarget(item));
    this.groupedColumns = groups.flatMap(({ column }) => column ?? []);
    const keys = groups.map((target) => this.bind(target, this.names.sourceFirst('group statement'), 'keys'));
    if (rollup && keys.some((key) => key.kind === 'constant' || isNotNull(key.type))) {
      throw unsupported('WITH ROLLUP over a constant, or over a function that is never NULL');
    }
    this.keyOperands = columnIdsOf(rollup ? keys.filter(({ kind }) => kind === 'call') : []);
    const isAbove = (id: number) =>
      scope.outerIds.has(id) || this.windows.gives(id) || this.subqueries.output.results.some((it) => it.id === id);
    this.grouping = aggregates ? new Grouping(keys, rollup, environment.newColumnId, isAbove) : undefined;
    this.windows.checkNamed(this.context(this.names.sourceOnly('field list'), 'groups'));
  }

  where(expression: ast.Expression): Expr {
    return this.bind({ expression }, this.names.sourceOnly('where clause'), 'rows', 'where clause');
  }

  field(field: Field): Expr {
    return this.bind(field, this.names.sourceOnly('field list'), 'groups');
  }

  having(expression: ast.Expression): Expr {
    return this.bind(
      { expression },
      this.afterSelectList((reference) => this.names.havingTarget(reference, this.groupedColumns)),
      'groups',
      'having clause',
    );
  }

  /** A name that stands alone is first a field's; within an expression it is first a source's. */
  sortKey(item: OrderItem): Expr {
    const field = this.names.sortField(item);
    if (!field && this.select.distinct) this.refuseUnselectedVirtual(item);
    return field
      ? this.field(this.names.reused(field))
      : this.bind(item, this.afterSelectList(this.names.sourceFirst('order clause')), 'groups', 'order clause');
  }

  checkFullGroupBy(): void {
    const { select, scope, fields } = this;
    if (select.groupBy.length === 0) {
      checkUngrouped(select, scope, fields);
      return;
    }
    const item = (list: UngroupedItem['list'], at: number, target: Target, expr: Expr): UngroupedItem[] =>
      this.grouping?.keyOf(expr)
        ? []
        : [
            {
              list,
              position: at + 1,
              columns: bareSourceColumns(target, scope).filter((it) => !scope.isRedundant(it)),
            },
          ];
    checkGrouped(select, scope, this.groupedColumns, [
      ...fields.flatMap((field, at) => item('SELECT list', at, field, this.field(field))),
      ...select.orderBy.flatMap((key, at) =>
        this.names.sortField(key) ? [] : item('ORDER BY', at, key, this.sortKey(key)),
      ),
    ]);
  }

  /** It is an error in TiDB, and would pass here if the columns that it is made from are selected. */
  private refuseUnselectedVirtual(item: OrderItem): void {
    const columns = bareSourceColumns(item, this.scope).filter(
      (it) => !this.fields.some(({ column }) => column === it),
    );
    if (columns.some((it) => it.expr().kind !== 'column'))
      throw unsupported('DISTINCT in the order of a virtual column');
  }

  /**
   * Only in the select list does TiDB match an expression with a key of ROLLUP. HAVING, ORDER BY and windows compute it
   * again from its columns, which gives another value in the rows of totals.
   */
  private afterSelectList(resolve: Resolve): Resolve {
    return (reference) => {
      const target = resolve(reference);
      const expr = target.column?.expr();
      if (expr?.kind !== 'column' || !this.keyOperands.has(expr.id)) return target;
      throw unsupported(`'${reference.name}' after WITH ROLLUP over an expression of it; name that by an alias`);
    };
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
      column: (reference) => this.bind(resolve(reference), this.names.sourceOnly('field list'), level),
      computed: (node) => {
        if (node.kind === 'window' && level === 'groups' && clause !== 'having clause') {
          const inWindow = this.afterSelectList(this.names.sourceOnly(clause ?? 'field list'));
          return this.windows.bind(node, this.context(inWindow, level, clause));
        }
        if (node.kind === 'aggregate') this.refuseOuterAggregate(node);
        if (this.select.rollup && level === 'rows' && clause === undefined && isCallOf(node, 'grouping')) {
          throw unsupported('GROUPING within an aggregate');
        }
        return level === 'groups' ? this.groupValue(node, resolve, clause) : undefined;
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
    let isCorrelated = false;
    const subqueries = clause === 'where clause' ? where : isOutput ? output : input;
    const value = subqueries.bind(node, {
      operand: (operand) => liftAll(bindOperand(operand, context)),
      outer: (reference) => {
        const target = this.names.subqueryTarget(reference, clause ?? 'field list');
        if (!target) return undefined;
        refuseWindowIn(target.expression);
        isCorrelated ||= !target.column?.isOuter;
        return lift(this.bind(target, this.names.sourceOnly('field list'), level));
      },
    });
    if (!isCorrelated || !isOutput || !this.grouping || !this.addsNulls) return value;
    if (this.select.rollup) throw unsupported('a correlated subquery above WITH ROLLUP');
    return besideNoRows(value, subqueries.stepOf(value), this.grouping, this.environment.binding);
  }

  /** In SQL, an aggregate whose columns all belong to an enclosing query aggregates that query's rows. */
  private refuseOuterAggregate({ args }: ast.Aggregate): void {
    const { scope } = this;
    const names = (test: (reference: ast.ColumnReference) => unknown) =>
      args.some((arg) => contains(arg, (node) => node.kind === 'column' && Boolean(test(node))));
    if (names((it) => scope.findUnique(it)) || !names((it) => scope.mayBeOuter(it))) return;
    throw unsupported("an aggregate of an outer query's columns");
  }

  /** An aggregate's arguments may name fields if `clause` comes after the select list. */
  private groupValue(node: ast.Expression, resolve: Resolve, clause: Clause | undefined): Expr | undefined {
    if (!this.grouping) return undefined;
    const inAggregate = () => (clause ? this.names.sourceFirst(clause) : this.names.sourceOnly('field list'));
    // Where TiDB makes a join of the subquery, it aggregates a row of NULLs in the place of none.
    if (node.kind === 'aggregate' && node.name.startsWith('json_') && this.scope.outerIds.size > 0) {
      throw unsupported(`${node.name.toUpperCase()} in a correlated subquery`);
    }
    if (node.kind === 'aggregate') return bindAggregate(node, this.context(inAggregate(), 'rows'), this.grouping);
    const isGrouping = node.kind === 'call' && node.name === 'grouping' && node.args.length > 0;
    return isGrouping && this.select.rollup ? this.rolledUpBits(node.args, resolve, this.grouping) : undefined;
  }

  /** GROUPING: a bit for each argument, which is set in the rows that total over it. */
  private rolledUpBits(args: ast.Expression[], resolve: Resolve, grouping: Grouping): Expr {
    const { binding } = this.environment;
    const bits = args.map((expression, at) => {
      const position = grouping.positionOf(this.bind({ expression }, resolve, 'keys'));
      if (position < 0)
        throw invalid(MysqlCode.FieldInGroupingNotGroupBy, `Argument #${at} of GROUPING function is not in GROUP BY`);
      const isRolledUp = binding.call('<=', [grouping.keptGroups(), integerConstant(BigInt(position))]);
      return castTo(isRolledUp, integerType(true), binding);
    });
    return bits.reduce((high, bit) => binding.call('|', [binding.call('<<', [high, integerConstant(1n)]), bit]));
  }
}

import type { Column, Partition, Table } from '../../../model/table.js';
import type { ColumnReference, Expression } from '../../ast/expression.js';
import type { OrderItem, TableReference } from '../../ast/query.js';
import type { ColumnAssignment, Delete, Update } from '../../ast/statement.js';
import { type ColumnRef, columnRef, conjunctsOf, type Expr, LAZY_CALLS } from '../../bound/expr.js';
import { handleColumnsOf, PHYSICAL_ID } from '../../bound/handle-columns.js';
import { integerConstant } from '../../bound/literals.js';
import type { BoundQuery, Relation, SortKey, TableLeaf } from '../../bound/relation.js';
import { unsupported } from '../../errors.js';
import { asCondition } from '../../functions/conversions/convert.js';
import { integerType } from '../../functions/conversions/types.js';
import { newEnvironment, type StatementEnvironment, type StatementInputs } from '../environment.js';
import type { Clause } from '../errors.js';
import { bindExpression, bindOperand, type ExpressionContext } from '../expressions/expression.js';
import { Subqueries } from '../expressions/subqueries.js';
import { bindTable } from '../from/from.js';
import { Scope } from '../from/scope.js';
import { bindLimit } from '../select/limit.js';
import { generatedValue, isDefault } from './default-word.js';

const PARTITION: Column = { ...PHYSICAL_ID, type: integerType() };

export interface Assignment {
  column: Column;
  /** Over the row as it was, whatever earlier assignments do. Nothing for the word DEFAULT. */
  value: Expr | undefined;
}

/** Refuses what the text alone shows to be beyond the binder. */
export function changedTable(statement: Update | Delete): TableReference {
  const { from, kind } = statement;
  const verb = kind.toUpperCase();
  if (statement.with) throw unsupported('a WITH clause');
  if (statement.ignore) throw unsupported(`${verb} IGNORE`);
  if (from.kind !== 'table' || (kind === 'delete' && statement.targets)) throw unsupported(`a multi-table ${verb}`);
  if (from.asOf || from.sampled) throw unsupported(`${verb} with AS OF TIMESTAMP or TABLESAMPLE`);
  return from;
}

/** Binds an UPDATE or a DELETE of one table. Its query gives what identifies each row, and then `lookedUp`. */
export class RowChoice {
  readonly leaf: TableLeaf;
  /** The handle's columns, and then the partition's id if there are partitions. */
  readonly identity: TableLeaf['columns'];
  readonly assignments: Assignment[];
  /** The results of the subqueries in SET. */
  readonly lookedUp: ColumnRef[];
  private readonly environment: StatementEnvironment;
  private readonly scope: Scope;
  private readonly rows: Relation<TableLeaf>;
  private readonly keys: SortKey[];

  constructor(
    private readonly statement: Update | Delete,
    readonly table: Table,
    inputs: StatementInputs,
  ) {
    this.environment = newEnvironment(inputs);
    const { newColumnId } = this.environment;
    const from = bindTable(changedTable(statement), table, this.environment);
    const named = from.relation;
    const partition = table.partitioning ? [{ id: newColumnId(), column: PARTITION }] : [];
    this.leaf = { ...named, columns: [...named.columns, ...partition] };
    this.scope = new Scope(from);
    const handle = handleColumnsOf(table).flatMap(({ id }) => named.columns.filter(({ column }) => column.id === id));
    this.identity = [...handle, ...partition];
    const chosen = statement.where ? this.filter(statement.where) : this.leaf;
    const [ordering, setting] = [new Subqueries(this.environment), new Subqueries(this.environment)];
    this.keys = statement.orderBy.map((item) => this.sortKey(item, ordering));
    const assignments = statement.kind === 'update' ? statement.assignments : [];
    this.assignments = assignments.map((it) => this.assignment(it, setting));
    this.lookedUp = setting.results;
    this.rows = setting.over(ordering.over(chosen));
  }

  get partitions(): Partition[] | undefined {
    return this.leaf.partitions;
  }

  /** `byHandle` puts the rows that ORDER BY leaves tied in the order of a table scan. */
  query(byHandle: boolean): BoundQuery {
    const refs = this.identity.map(({ id, column }) => columnRef(id, column.type));
    const inKeyOrder = this.table.partitioning ? [...refs.slice(-1), ...refs.slice(0, -1)] : refs;
    const keys = [...this.keys, ...(byHandle ? inKeyOrder.map((expr) => ({ expr, descending: false })) : [])];
    const sorted: Relation<TableLeaf> = keys.length > 0 ? { kind: 'sort', input: this.rows, keys } : this.rows;
    const input = bindLimit(sorted, this.statement.limit, this.environment.parameters);
    const outputs = [...refs, ...this.lookedUp];
    return {
      relation: { kind: 'project', input, outputs: outputs.map((expr) => ({ id: expr.id, expr })) },
      outputs: outputs.map(({ id, type }, at) => ({ id, type, name: this.identity.at(at)?.column.name ?? 'subquery' })),
    };
  }

  private bind(node: Expression, clause: Clause, subqueries: Subqueries): Expr {
    const { binding, parameters } = this.environment;
    const context: ExpressionContext = {
      binding,
      parameters,
      column: (reference: ColumnReference) => this.scope.resolve(reference, clause).expr(),
      subquery: (subquery) =>
        subqueries.bind(subquery, {
          operand: (operand) => bindOperand(operand, context),
          outer: (reference) => this.scope.find(reference, clause)?.expr(),
        }),
    };
    return bindExpression(node, context);
  }

  private filter(where: Expression): Relation<TableLeaf> {
    const subqueries = new Subqueries(this.environment);
    const conditions = conjunctsOf(asCondition(this.bind(where, 'where clause', subqueries), this.environment.binding));
    return subqueries.filtered(
      this.leaf,
      conditions.flatMap((it) => [...this.checksIn(it), it]),
    );
  }

  /**
   * TiDB sends a WHERE to TiKV, which evaluates every branch, so a bad value is an error even in a branch not taken.
   * These extra conditions evaluate such calls to raise the same error, and are otherwise always true.
   */
  private checksIn(condition: Expr): Expr[] {
    const { binding } = this.environment;
    const holds = (call: Expr) => binding.call('>=', [binding.call('isnull', [call]), integerConstant(0n)]);
    return guardedInBranches(condition, false).map(holds);
  }

  private sortKey({ expression, position, descending }: OrderItem, subqueries: Subqueries): SortKey {
    if (position !== undefined || expression.kind === 'parameter') {
      throw unsupported(`ORDER BY a position or a bare parameter in ${this.statement.kind.toUpperCase()}`);
    }
    return { expr: this.bind(expression, 'order clause', subqueries), descending };
  }

  private assignment({ column: reference, value }: ColumnAssignment, subqueries: Subqueries): Assignment {
    const { name } = this.scope.resolve(reference, 'field list');
    const column = this.table.columns.find((it) => it.name === name);
    if (!column) throw unsupported(`a write to ${name}`);
    if (isDefault(value)) return { column, value: undefined };
    if (column.generated) throw generatedValue(column, this.table);
    return { column, value: this.bind(value, 'field list', subqueries) };
  }
}

function guardedInBranches(expr: Expr, isInBranch: boolean): Expr[] {
  if (expr.kind !== 'call') return [];
  const below = expr.args.flatMap((arg, at) =>
    guardedInBranches(arg, isInBranch || (at > 0 && LAZY_CALLS.has(expr.name))),
  );
  return isInBranch && expr.isGuarded ? [...below, expr] : below;
}

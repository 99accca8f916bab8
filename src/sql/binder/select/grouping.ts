import { type ColumnRef, columnRef, type Expr } from '../../bound/expr.js';
import type { Aggregate, Output, Relation, TableLeaf } from '../../bound/relation.js';
import { ExprMap, hashOfAll, sameData } from '../../bound/same-expr.js';
import { unsupported } from '../../errors.js';
import { integerType, notNullIf } from '../../functions/conversions/types.js';
import { standIn } from '../expressions/rows.js';

/**
 * An aggregate step in the making, for GROUP BY or DISTINCT. Expressions above it are bound over its input's columns
 * and its aggregates, and then lifted, which leaves them only what the step gives.
 */
export class Grouping {
  private readonly groups: Output[] = [];
  private readonly aggregates: Aggregate[] = [];
  private readonly groupsByKey = new ExprMap<Output>();
  private readonly aggregatesByHash = new Map<number, Aggregate[]>();
  /** Of the groups and the aggregates. */
  private readonly ids = new Set<number>();

  constructor(
    keys: readonly Expr[],
    private readonly rollup: boolean,
    private readonly newColumnId: () => number,
    /** Whether a column comes from elsewhere than the input, and so needs no lifting. */
    private readonly isAbove: (id: number) => boolean = () => false,
  ) {
    for (const expr of keys) {
      if (!this.keyOf(expr)) this.addGroup(expr);
      else if (rollup) throw unsupported('WITH ROLLUP over a repeated expression');
    }
  }

  keyOf(expr: Expr): ColumnRef | undefined {
    const group = this.groupsByKey.get(expr);
    return group && standIn(group.id, group.expr);
  }

  /** Among the groups, or -1. */
  positionOf(expr: Expr): number {
    const group = this.groupsByKey.get(expr);
    return group ? this.groups.indexOf(group) : -1;
  }

  /** WITH ROLLUP: how many of the leading groups a row is still grouped by. */
  keptGroups(): ColumnRef {
    return this.add({ name: 'kept_groups', args: [], type: notNullIf(integerType(), []), distinct: false });
  }

  add(wanted: Omit<Aggregate, 'id'>): ColumnRef {
    const hash = hashOfAll([...wanted.args, ...(wanted.concat?.orderBy ?? []).map(({ expr }) => expr)]);
    const alike = this.aggregatesByHash.get(hash) ?? [];
    let aggregate = alike.find((it) => sameData(it, { ...wanted, id: it.id }));
    if (!aggregate) {
      aggregate = { ...wanted, id: this.newColumnId() };
      this.aggregates.push(aggregate);
      this.aggregatesByHash.set(hash, [...alike, aggregate]);
      this.ids.add(aggregate.id);
    }
    return columnRef(aggregate.id, aggregate.type);
  }

  /** A column that is neither grouped nor aggregated goes to `ungrouped`, or else takes its value from any row. */
  lift(expr: Expr, ungrouped?: (column: ColumnRef) => Expr): Expr {
    if (expr.kind === 'constant') return expr;
    const key = this.keyOf(expr);
    if (key) return key;
    if (expr.kind === 'call') return { ...expr, args: expr.args.map((arg) => this.lift(arg, ungrouped)) };
    if (this.isAbove(expr.id) || this.ids.has(expr.id)) return expr;
    if (ungrouped) return ungrouped(expr);
    if (this.rollup) throw unsupported('WITH ROLLUP and a column that is neither grouped nor aggregated');
    return this.fromAnyRow(expr);
  }

  fromAnyRow(expr: Expr): ColumnRef {
    return this.add({ name: 'first', args: [expr], type: expr.type, distinct: false });
  }

  /** To be called when nothing is left to lift. */
  over(input: Relation<TableLeaf>): Relation<TableLeaf> {
    return { kind: 'aggregate', input, groups: this.groups, aggregates: this.aggregates, rollup: this.rollup };
  }

  private addGroup(expr: Expr): void {
    const group = { id: this.newColumnId(), expr };
    this.groups.push(group);
    this.groupsByKey.add(expr, group);
    this.ids.add(group.id);
  }
}

import { effectiveCollation } from '../../codec/collation/collations.js';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { foldName, sameName } from '../../model/names.js';
import type { Column, Partitioning, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { bindTableExpression } from '../../sql/binder/expressions/table-expression.js';
import { columnRef, type Expr } from '../../sql/bound/expr.js';
import { type Comparator, comparatorOf } from '../../sql/functions/conditions/compare-values.js';
import { asDatetime, asDuration, asInteger } from '../../sql/functions/conversions/convert.js';
import { hasDate } from '../../sql/functions/conversions/types.js';
import type { Binding } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';

export const MAXVALUE = Symbol('MAXVALUE');
export type Limit = Value | typeof MAXVALUE;

/** A table's partitioning with its SQL text bound. A row's *key* is what partitions are chosen by. */
export interface Layout {
  kind: Partitioning['kind'];
  count: number;
  /** What the key is made from. */
  columns: Column[];
  /** Over those columns, each with its position as its id. */
  key: Expr[];
  keyOf(values: readonly Value[]): Value[];
  comparators: Comparator[];
  /** For each RANGE partition, the key that all of its own are below. */
  limits: Limit[][];
  /** The keys that LIST partitions name, in ascending order. */
  listed: { key: Value[]; position: number }[];
  /** The LIST partition for all other keys. */
  fallback: number | undefined;
}

const LAYOUTS = new WeakMap<Partitioning, Layout>();

/** TiDB allows no partition expression that depends on the connection, so one layout serves them all. */
export function layoutOf(table: Table, partitioning: Partitioning, binding: Binding): Layout {
  const layout = LAYOUTS.get(partitioning) ?? bindLayout(table, partitioning, binding);
  LAYOUTS.set(partitioning, layout);
  return layout;
}

function bindLayout(table: Table, partitioning: Partitioning, binding: Binding): Layout {
  const { kind, partitions } = partitioning;
  const columns: Column[] = [];
  const refOf = (column: Column): Expr => {
    if (!columns.includes(column)) columns.push(column);
    return columnRef(columns.indexOf(column), column.type);
  };
  const bind = (text: string): Expr => bindTableExpression(text, table, binding, refOf);
  const key = partitioning.expression
    ? [asInteger(bind(partitioning.expression), binding)]
    : partitioning.columns.map((name) => refOf(columnNamed(table, name)));
  const evaluators = key.map((expr) => compileExpr(expr, [...columns.keys()]));
  const comparators = key.map(({ type }) => comparatorFor(type, binding));
  const limitOf = (text: string, at: number): Value =>
    compileExpr(comparableWith(key[at].type, bind(text), binding), [])([]);
  const isDefault = ([first]: readonly string[]): boolean => foldName(first) === 'default';
  const listed = partitions.flatMap(({ inValues }, position) =>
    inValues.filter((texts) => !isDefault(texts)).map((texts) => ({ key: texts.map(limitOf), position })),
  );
  const fallback = partitions.findIndex(({ inValues }) => inValues.some(isDefault));
  return {
    kind,
    count: partitions.length,
    columns,
    key,
    keyOf: (values) => evaluators.map((evaluate) => evaluate(values)),
    comparators,
    limits: partitions.map(({ lessThan }) =>
      lessThan.map((text, at) => (foldName(text) === 'maxvalue' ? MAXVALUE : limitOf(text, at))),
    ),
    listed: listed.sort((a, b) => compareKeys(comparators, a.key, b.key)),
    fallback: fallback < 0 ? undefined : fallback,
  };
}

/** Over the length of `key`, which may be the shorter. NULL is the lowest value. */
export function compareKeys(comparators: Comparator[], key: readonly Value[], other: readonly Limit[]): number {
  for (const [at, value] of key.entries()) {
    const limit = other[at];
    if (limit === MAXVALUE) return -1;
    const isEitherNull = value === null || limit === null;
    const order = isEitherNull ? Number(limit === null) - Number(value === null) : comparators[at](value, limit);
    if (order !== 0) return order;
  }
  return 0;
}

function columnNamed(table: Table, name: string): Column {
  const column = table.columns.find((it) => sameName(it.name, name));
  if (column) return column;
  throw new TiflightError('internal', `Table '${table.name}' is partitioned by '${name}', which it does not have`);
}

function comparatorFor(type: ColumnType, { newCollations }: Binding): Comparator {
  const isText = familyOf(type) === 'string';
  return comparatorOf(type, isText ? effectiveCollation(type.collation, newCollations).name : undefined);
}

function comparableWith(type: ColumnType, value: Expr, binding: Binding): Expr {
  if (familyOf(type) === 'string') return value;
  if (familyOf(type) === 'time') return asDuration(value, binding);
  return hasDate(type) ? asDatetime(value, binding) : asInteger(value, binding);
}

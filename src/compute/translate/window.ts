import { columnType, familyOf, TypeCode } from '../../model/column-type.js';
import type { Expr } from '../../sql/bound/expr.js';
import type { SortKey } from '../../sql/bound/relation.js';
import { type Frame, type FrameEdge, isAggregateWindow, type WindowFunction } from '../../sql/bound/window.js';
import { unsupported } from '../../sql/errors.js';
import { aggregateValueSql } from './aggregate.js';
import { directionOf, keyOf, orderTerm } from './keys.js';
import { atScale, cappedRows } from './numbers.js';
import { Stage } from './stage.js';
import { scaleOf } from './storage.js';
import { columnName, type Term, type Translation } from './translation.js';

const INTEGER = columnType(TypeCode.BigInt);

type Order = { term: Term; descending: boolean }[];

export function windowSql(
  translation: Translation,
  { partitionBy, orderBy, functions }: { partitionBy: Expr[]; orderBy: SortKey[]; functions: WindowFunction[] },
  source: string,
): string {
  const stage = new Stage(translation, source);
  const partition = partitionBy.map((expr) => keyOf(translation, stage.addExpr(expr)));
  const order = orderBy.map(({ expr, descending }) => ({ term: stage.addExpr(expr), descending }));
  const partitionSql = partition.length > 0 ? `PARTITION BY ${partition.join(', ')} ` : '';
  // Made once: DuckDB sorts again for each window whose text differs, and so might break ties in another way.
  const keys = order.map(({ term, descending }) => orderTerm(translation, term, descending));
  const orderSql = keys.length > 0 ? `ORDER BY ${keys.join(', ')}` : '';
  const columns = functions.map((it) => {
    const over = ` OVER (${partitionSql}${framedSql(stage, it.frame, order, orderSql)})`;
    return `${functionSql(stage, it, over)} AS ${columnName(it.id)}`;
  });
  return `SELECT ${['*', ...columns].join(', ')} FROM ${stage.sql}`;
}

function functionSql(stage: Stage, call: WindowFunction, over: string): string {
  const { name, args, type } = call;
  if (isAggregateWindow(name)) {
    const terms = args.map((arg) => stage.addExpr(arg));
    return aggregateValueSql(stage.translation, { name, type, distinct: false }, terms, over);
  }
  const list = args.map((arg, at) => (name === 'ntile' || at > 0 ? rowCountSql(arg) : stage.addExpr(arg).sql));
  return stage.translation.cast(`${name}(${list.join(', ')})${over}`, type);
}

function rowCountSql(count: Expr): string {
  if (count.kind !== 'constant' || typeof count.value !== 'bigint') return 'NULL::BIGINT';
  return String(cappedRows(count.value));
}

function framedSql(stage: Stage, frame: Frame | undefined, order: Order, orderSql: string): string {
  if (!frame) return orderSql;
  const edges = [frame.start, frame.end];
  const between = (distances: (string | undefined)[]) =>
    `${frame.unit} BETWEEN ${edges.map((edge, at) => `${distances[at] ?? ''} ${edge.kind.replace('-', ' ')}`).join(' AND ')}`;
  if (frame.unit === 'rows' || !edges.some((edge) => 'expr' in edge)) {
    return `${orderSql} ${between(edges.map((edge) => ('expr' in edge ? rowCountSql(edge.expr) : undefined)))}`;
  }
  const { key, distances } = rangeOf(stage, order[0].term, edges);
  return `ORDER BY ${key} ${directionOf(order[0].descending)} ${between(distances)}`;
}

/** Dates are packed, and so are in order but not evenly apart: each row has its own distance to an edge. */
function rangeOf(stage: Stage, term: Term, edges: FrameEdge[]): { key: string; distances: (string | undefined)[] } {
  const { translation } = stage;
  const values = edges.map((edge) => ('expr' in edge ? stage.addExpr(edge.expr) : undefined));
  if (['float', 'double'].includes(familyOf(term.type))) {
    return { key: term.sql, distances: values.map((value) => value?.sql) };
  }
  const scale = Math.max(...[term, ...values].map((value) => (value ? scaleOf(value.type) : 0)));
  // DuckDB has no other exact way from a BIGNUM.
  const throughText = (value: Term) => (translation.storageOf(value.type) === 'BIGNUM' ? '::VARCHAR' : '');
  const wide = (value: Term) => `(${atScale(translation, value, scale)})${throughText(value)}::HUGEINT`;
  const key = wide(term);
  const fail = translation.fail(INTEGER, () => unsupported('a RANGE frame that ends outside the calendar'));
  const distanceTo = (value: Term) =>
    `(CASE WHEN ${term.sql} IS NULL THEN 0 WHEN ${value.sql} IS NULL THEN ${fail} ELSE abs(${wide(value)} - ${key}) END)`;
  return { key, distances: values.map((value) => value && distanceTo(value)) };
}

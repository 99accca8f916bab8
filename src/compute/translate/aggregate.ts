import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Aggregate, AggregateName, Output } from '../../sql/bound/relation.js';
import { distinctEstimateSql, percentileSql } from './approximations.js';
import { termOf } from './expression.js';
import { groupConcatSql } from './group-concat.js';
import { jsonAggregateSql } from './json-aggregates.js';
import { groupKeyOf, keyOf } from './keys.js';
import { rescaled, wideDecimal } from './numbers.js';
import { Stage } from './stage.js';
import { scaleOf } from './storage.js';
import { columnName, type Term, type Translation } from './translation.js';

/** Those that are one of DuckDB's own aggregates, and so can be window functions too. */
type PlainAggregate = Exclude<AggregateName, 'group_concat' | 'kept_groups' | `json_${string}` | `approx_${string}`>;

const ALL_BITS = `${2n ** 64n - 1n}::HUGEINT`;

export function aggregateSql(
  translation: Translation,
  { groups, aggregates, rollup }: { groups: Output[]; aggregates: Aggregate[]; rollup: boolean },
  source: string,
): string {
  const stage = new Stage(translation, source);
  const plain = groups.map(({ expr }) => stage.addExpr(expr));
  const args = aggregates.map((aggregate) => aggregate.args.map((arg) => stage.addExpr(arg)));
  const { terms, levels } = rollup ? rolledUp(stage, plain) : { terms: plain, levels: [] };
  const keys = terms.map((term) => groupKeyOf(translation, term));
  const grouping = [...levels, ...keys];
  const columns = [
    ...terms.map(({ sql }, at) => `${keys[at] === sql ? sql : `first(${sql})`} AS ${columnName(groups[at].id)}`),
    ...aggregates.map(
      (it, at) =>
        `${it.name === 'kept_groups' ? levels[0] : valueSql(stage, it, args[at], grouping)} AS ${columnName(it.id)}`,
    ),
  ];
  const groupBy = grouping.length > 0 ? ` GROUP BY ${grouping.join(', ')}` : '';
  const defined = groups.map(({ id, expr }) => ({ name: columnName(id), sql: termOf(translation, expr).sql }));
  return translation.fences.around(`SELECT ${columns.join(', ') || 'count(*)'} FROM ${stage.sql}${groupBy}`, defined);
}

/** Repeats each row for every count of leading groups. DuckDB's own ROLLUP would give a total of no rows. */
function rolledUp(stage: Stage, groups: Term[]): { terms: Term[]; levels: string[] } {
  const level = stage.add(`unnest(range(${groups.length + 1}))`);
  const terms = groups.map(({ sql, type }, at) => ({
    sql: stage.add(`CASE WHEN ${level} > ${at} THEN ${sql} END`),
    type,
  }));
  return { terms, levels: [level] };
}

function valueSql(stage: Stage, aggregate: Aggregate, args: Term[], grouping: string[]): string {
  const { name, type } = aggregate;
  switch (name) {
    case 'group_concat':
      return groupConcatSql(stage, aggregate, args[0], grouping);
    case 'json_arrayagg':
    case 'json_objectagg':
      return jsonAggregateSql(stage, args, type);
    case 'approx_count_distinct':
      return distinctEstimateSql(stage, args, type, grouping);
    case 'approx_percentile':
      return percentileSql(stage, args, type, grouping);
    default:
      return aggregateValueSql(stage.translation, { ...aggregate, name: name as PlainAggregate }, args);
  }
}

/** `window` is an OVER clause. */
export function aggregateValueSql(
  translation: Translation,
  { name, type, distinct }: { name: PlainAggregate; type: ColumnType; distinct: boolean },
  args: Term[],
  window = '',
): string {
  const [arg] = args;
  const over = (sql: string) => `(${distinct ? 'DISTINCT ' : ''}${sql})${window}`;
  switch (name) {
    case 'count':
      return translation.cast(countSql(translation, args, distinct) + window, type);
    case 'sum_counts':
      return translation.cast(`coalesce(sum(${arg.sql}), 0)`, type);
    case 'sum':
      if (familyOf(type) === 'decimal') return exactSumSql(translation, `sum${over(arg.sql)}`, arg.type, type);
      return finite(translation, { sql: `sum${over(arg.sql)}`, type });
    case 'min':
    case 'max': {
      const key = keyOf(translation, arg);
      return (key === arg.sql ? `${name}(${key})` : `arg_${name}(${arg.sql}, ${key})`) + window;
    }
    case 'first':
      return `first(${arg.sql})`;
    case 'bit_and':
    case 'bit_or':
    case 'bit_xor':
      return translation.cast(
        `coalesce((${name}${over(arg.sql)})::HUGEINT, ${name === 'bit_and' ? -1 : 0}) & ${ALL_BITS}`,
        type,
      );
    case 'var_pop':
    case 'var_samp':
      return finite(translation, { sql: `${name}${over(arg.sql)}`, type });
  }
}

function countSql(translation: Translation, args: Term[], distinct: boolean): string {
  if (!distinct) return `count(${args[0]?.sql ?? '*'})`;
  const keys = args.map((arg) => groupKeyOf(translation, arg));
  if (keys.length === 1) return `count(DISTINCT ${keys[0]})`;
  const hasValues = args.map(({ sql }) => `${sql} IS NOT NULL`).join(' AND ');
  return `count(DISTINCT row(${keys.join(', ')})) FILTER (WHERE ${hasValues})`;
}

function exactSumSql(translation: Translation, sum: string, argType: ColumnType, type: ColumnType): string {
  const sumType = wideDecimal(scaleOf(argType));
  return rescaled(translation, { sql: translation.cast(sum, sumType), type: sumType }, type);
}

/** A DOUBLE that overflows is an error in TiDB, where DuckDB would give infinity. */
function finite(translation: Translation, term: Term): string {
  const fail = translation.fail(
    term.type,
    () =>
      new TiflightError('invalid', 'DOUBLE value is out of range in an aggregate', {
        mysqlCode: MysqlCode.DataOutOfRange,
      }),
  );
  return `CASE WHEN NOT isfinite(${term.sql}) THEN ${fail} ELSE ${term.sql} END`;
}

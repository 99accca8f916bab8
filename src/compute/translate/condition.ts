import { columnType, familyOf, TypeCode } from '../../model/column-type.js';
import { type Call, columnIdsOf, type Expr, hasGuard } from '../../sql/bound/expr.js';
import type { Evaluator } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import { isVolatile } from '../../sql/functions/table.js';
import { evaluated, formOf, isUnordered, termOf, truth } from './expression.js';
import { comparableOf, groupKeyOf } from './keys.js';
import { atScale } from './numbers.js';
import { scaleOf } from './storage.js';
import type { Translation } from './translation.js';

const INTEGER = columnType(TypeCode.BigInt);
const COMPARISONS = ['=', '<=>', '<>', '<', '<=', '>', '>='];
/** Functions whose `duckdb` form is a BOOLEAN already, and so needs no `<> 0`. */
const PREDICATES = ['in', 'like', 'isnull', 'istrue', 'isfalse'];

type Comparison = Call & { args: [Expr, Expr] };

/** A comparison that DuckDB can make itself, of `sidesOf`. */
export const isComparison = (expr: Expr): expr is Comparison =>
  expr.kind === 'call' && COMPARISONS.includes(expr.name) && !expr.args.some(isUnordered) && !isVolatile(expr);

/** SQL that DuckDB compares and hashes as TiDB does the comparison's arguments. */
export function sidesOf(translation: Translation, { args, collation }: Call): string[] {
  const terms = args.map((arg) => termOf(translation, arg));
  if (familyOf(args[0].type) === 'string') return terms.map((term) => comparableOf(translation, term, collation));
  const scale = Math.max(...args.map(({ type }) => scaleOf(type)));
  return terms.map((term) => atScale(translation, term, scale));
}

const operatorOf = (name: string): string => (name === '<=>' ? ' IS NOT DISTINCT FROM ' : ` ${name} `);

function comparisonSql(translation: Translation, call: Call): string {
  return `(${sidesOf(translation, call).join(operatorOf(call.name))})`;
}

/** A BOOLEAN, which may be NULL. DuckDB hashes and decorrelates only comparisons that it sees bare. */
export function truthOf(translation: Translation, expr: Expr): string {
  if (expr.kind !== 'call' || (mustKeepOrder(translation, [expr]) && !cannotFail(expr))) {
    return truth(termOf(translation, expr).sql);
  }
  if (isComparison(expr)) return comparisonSql(translation, expr);
  const parts = () => expr.args.map((arg) => truthOf(translation, arg));
  if (expr.name === 'not') return `(NOT ${parts()[0]})`;
  if ((expr.name === 'and' || expr.name === 'or') && !isVolatile(expr)) {
    return `(${parts().join(` ${expr.name.toUpperCase()} `)})`;
  }
  const form = PREDICATES.includes(expr.name) ? formOf(translation, expr) : undefined;
  return form === undefined ? truth(termOf(translation, expr).sql) : `CAST(${form} AS BOOLEAN)`;
}

/**
 * A BOOLEAN that is true where all hold. DuckDB takes conditions in any order, so where that matters one callback takes
 * them in turn, and those that pass `isKey` stand beside it for DuckDB to hash on.
 */
export function conditionOf(translation: Translation, conditions: Expr[], isKey = isPlainKey): string {
  if (!mustKeepOrder(translation, conditions) || conditions.every(cannotFail)) {
    return conditions.map((it) => truthOf(translation, it)).join(' AND ') || 'true';
  }
  const keys = conditions.filter(isKey).map((key) => comparisonSql(translation, key));
  if (keys.length === conditions.length) return keys.join(' AND ');
  const allHold = (ids: number[]): Evaluator => {
    const tests = conditions.map((condition) => compileExpr(condition, ids));
    return (row) => (tests.every((test) => test(row)) ? 1n : 0n);
  };
  return [...keys, truth(evaluated(translation, conditions, INTEGER, allHold))].join(' AND ');
}

/** A join's ON. TiDB hashes the JSON values that it joins on, and so finds other pairs than `=` would. */
export function joinConditionOf(translation: Translation, conditions: Expr[], leftIds: number[]): string {
  const isLeft = (expr: Expr) => [...columnIdsOf([expr])].every((id) => leftIds.includes(id));
  const isRight = (expr: Expr) => [...columnIdsOf([expr])].every((id) => !leftIds.includes(id));
  const isJsonKey = (expr: Expr): expr is Comparison =>
    isEquality(expr) && familyOf(expr.args[0].type) === 'json' && expr.args.some(isLeft) && expr.args.some(isRight);
  const jsonKeys = conditions
    .filter(isJsonKey)
    .map(({ name, args }) =>
      args.map((arg) => groupKeyOf(translation, termOf(translation, arg))).join(operatorOf(name)),
    );
  const others = conditions.filter((condition) => !isJsonKey(condition));
  return [...jsonKeys, conditionOf(translation, others, isJoinKey)].join(' AND ');
}

const isEquality = (expr: Expr): expr is Comparison =>
  expr.kind === 'call' && ['=', '<=>'].includes(expr.name) && expr.args.every((arg) => columnIdsOf([arg]).size > 0);

/** TiDB too works out a join's keys for every row of each side. */
const isJoinKey = (expr: Expr): expr is Comparison => isEquality(expr) && isComparison(expr);

const isPlainKey = (expr: Expr): expr is Comparison => isJoinKey(expr) && cannotFail(expr);

const mustKeepOrder = (translation: Translation, conditions: Expr[]): boolean =>
  translation.isExact || conditions.some(hasGuard);

function cannotFail(expr: Expr): boolean {
  if (expr.kind !== 'call') return true;
  const isTotal = isComparison(expr) || ['and', 'or', 'not', 'isnull'].includes(expr.name) || isWidening(expr);
  return isTotal && !expr.isGuarded && expr.args.every(cannotFail);
}

/** A cast to a wider kind of number, such as the binder adds to compare an integer with a decimal. It cannot fail. */
function isWidening({ name, args, type }: Call): boolean {
  if (name !== 'cast') return false;
  const from = familyOf(args[0].type);
  return ['integer', 'decimal'].includes(from) && ['decimal', 'double'].includes(familyOf(type));
}

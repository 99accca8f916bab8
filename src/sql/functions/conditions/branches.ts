import { carriedScale, familyOf, isNotNull, TypeFlag } from '../../../model/column-type.js';
import type { Call, Expr } from '../../bound/expr.js';
import { nullConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { asCondition } from '../conversions/convert.js';
import { isEnumOrSet } from '../conversions/types.js';
import type { Binding, DuckdbDialect, Evaluator, FunctionDefinition } from '../definition.js';
import { type Alternatives, makeChoice, unify, withTypedNulls } from './alternatives.js';
import { comparisonKind, isNullConstant } from './comparison-kind.js';
import { type BranchFamily, sqlAtScale, tikvVariants, variantsOf } from './forms.js';

// IF and CASE have the same arguments: a condition and its value, any number of times, and perhaps a last value.

const isCondition = (at: number, args: readonly unknown[]): boolean => at % 2 === 0 && at < args.length - 1;

function bindCase(name: string, args: Expr[], binding: Binding): Expr {
  const alternatives = unify(
    name,
    args.filter((_, at) => !isCondition(at, args)),
    binding,
  );
  const { values } = alternatives;
  const converted = args.map((arg, at) => (isCondition(at, args) ? asCondition(arg, binding) : values[at >> 1]));
  // TiDB replaces the call by the branch that constant conditions choose, which leaves an ENUM or a SET what it is.
  const chosen = args[chosenBranch(converted)];
  if (chosen && isEnumOrSet(chosen.type) && alternatives.type.collation === chosen.type.collation) return chosen;
  const isNeverNull = args.length % 2 === 1 && values.every(({ type }) => isNotNull(type));
  return makeChoice(name, converted, markedIf(isNeverNull, alternatives), binding);
}

/** The position of the value that every row takes, or -1. */
function chosenBranch(args: Expr[]): number {
  const at = args.findIndex((arg, at) => isCondition(at, args) && (arg.kind !== 'constant' || Boolean(arg.value)));
  if (at < 0) return args.length % 2 === 1 ? args.length - 1 : -1;
  return args[at].kind === 'constant' ? at + 1 : -1;
}

function bindCoalesce(name: string, args: Expr[], binding: Binding): Expr {
  const alternatives = unify(name, args, binding);
  const isNeverNull = alternatives.values.some(({ type }) => isNotNull(type));
  const first = args.find((arg) => !isNullConstant(arg));
  if (name === 'ifnull' && first && first !== args[0] && isEnumOrSet(first.type)) return first;
  const choice = makeChoice(name, alternatives.values, markedIf(isNeverNull, alternatives), binding);
  // A folded call has all the digits of its type.
  const isFolded = args.every((arg) => arg.kind === 'constant' && !arg.hasWarned);
  const isSettled = !isFolded && first && isNotNull(first.type) && first.type.innerScale === undefined;
  if (!isSettled || choice.kind !== 'call' || !choice.option || familyOf(choice.type) !== 'decimal') return choice;
  return { ...choice, printedScale: first.type.scale };
}

function markedIf(isNeverNull: boolean, alternatives: Alternatives): Alternatives {
  const { type } = alternatives;
  return isNeverNull ? { ...alternatives, type: { ...type, flags: type.flags | TypeFlag.NotNull } } : alternatives;
}

function evaluateCase(_: Call, args: Evaluator[]): Evaluator {
  const otherwise = args.length % 2 === 1 ? args[args.length - 1] : () => null;
  return (row) => {
    for (let at = 0; at + 1 < args.length; at += 2) {
      if (args[at](row)) return args[at + 1](row);
    }
    return otherwise(row);
  };
}

function evaluateCoalesce(_: Call, args: Evaluator[]): Evaluator {
  return (row) => {
    for (const arg of args) {
      const value = arg(row);
      if (value !== null) return value;
    }
    return null;
  };
}

function valuesSql({ type }: Call, values: Expr[], sql: string[]): string[] | undefined {
  return familyOf(type) === 'decimal' ? sqlAtScale(values, sql, carriedScale(type)) : sql;
}

/** DuckDB would convert between VARCHAR and BLOB by escapes, not by bytes. */
const sharesStorage = ({ type }: Call, values: Expr[]): boolean =>
  familyOf(type) !== 'string' ||
  values.every((value) => (value.type.charset === 'binary') === (type.charset === 'binary'));

function caseSql(call: Call, args: string[], dialect: DuckdbDialect): string | undefined {
  const isValue = (_: unknown, at: number) => !isCondition(at, args);
  const branches = call.args.filter(isValue);
  const values = sharesStorage(call, branches) && valuesSql(call, branches, args.filter(isValue));
  if (!values) return undefined;
  const clauses = values.map((value, i) =>
    isCondition(2 * i, args) ? `WHEN ${dialect.truth(args[2 * i])} THEN ${value}` : `ELSE ${value}`,
  );
  return `(CASE ${clauses.join(' ')} END)`;
}

function coalesceSql(call: Call, args: string[]): string | undefined {
  const values = sharesStorage(call, call.args) && valuesSql(call, call.args, args);
  return values ? `COALESCE(${values.join(', ')})` : undefined;
}

/** TiKV would cut a FLOAT's other branches to 32 bits. */
const tikvChoice = (family: BranchFamily) =>
  tikvVariants(variantsOf(family), ({ type }) => (familyOf(type) === 'float' ? undefined : type));

export const BRANCHES: readonly FunctionDefinition[] = [
  {
    name: 'if',
    arity: [3, 3],
    bind: (args, binding) => bindCase('if', args, binding),
    evaluate: evaluateCase,
    tikv: tikvChoice('If'),
    duckdb: caseSql,
  },
  {
    name: 'case',
    arity: [2, Number.POSITIVE_INFINITY],
    bind: (args, binding) => bindCase('case', withTypedNulls(args), binding),
    evaluate: evaluateCase,
    tikv: tikvChoice('CaseWhen'),
    duckdb: caseSql,
  },
  {
    name: 'ifnull',
    arity: [2, 2],
    bind: (args, binding) => bindCoalesce('ifnull', args, binding),
    evaluate: evaluateCoalesce,
    tikv: tikvChoice('IfNull'),
    duckdb: coalesceSql,
  },
  {
    name: 'coalesce',
    arity: [1, Number.POSITIVE_INFINITY],
    bind: (args, binding) => bindCoalesce('coalesce', withTypedNulls(args), binding),
    evaluate: evaluateCoalesce,
    tikv: tikvChoice('Coalesce'),
    duckdb: coalesceSql,
  },
  {
    name: 'nullif',
    arity: [2, 2],
    bind([value, other], binding) {
      // Converting the value for the comparison changes its type in TiDB, and so the digits of the result.
      if (familyOf(value.type) === 'decimal' && value.kind !== 'column' && comparisonKind(value, other) === 'double') {
        throw unsupported('NULLIF of a computed decimal and a value that is no exact number');
      }
      return binding.call('if', [binding.call('=', [value, other]), nullConstant(), value]);
    },
  },
];

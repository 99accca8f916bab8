import { familyOf, TypeFlag } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import { type Call, constant, type Expr } from '../../bound/expr.js';
import { MAX_SIGNED } from '../conversions/limits.js';
import { booleanType, isIntegral, isNeverNegative, notNullIf } from '../conversions/types.js';
import type { Binding, Evaluator, FunctionDefinition } from '../definition.js';
import { type DerivedCollation, deriveComparisonCollation } from './collation.js';
import { comparatorOf, hashKeyOf } from './compare-values.js';
import { makeComparison } from './comparison.js';
import { isNullConstant } from './comparison-kind.js';
import { comparableSql, comparedType, tikvVariants, variantsOf } from './forms.js';
import { alignOperands, type Comparison } from './operands.js';
import { refineForInteger } from './refine-integer.js';

/** Each candidate is compared as `=` would compare it. Those compared in one way make one list. */
function bindIn(args: Expr[], binding: Binding): Expr {
  const [operand, ...written] = args;
  if (isNullConstant(operand)) return constant(null, booleanType());
  const isInteger = isIntegral(operand.type);
  const candidates = written.map((item) =>
    isInteger && item.kind === 'constant' ? refineForInteger(operand.type, '=', item, binding) : item,
  );
  // Unlike `=`, a list of integers does not read 69 as the year 2069.
  const isAligned =
    isInteger && written.length > 1 && candidates.every((item) => isIntegral(item.type) || isNullConstant(item));
  let derived: DerivedCollation | undefined;
  const collation = () => {
    derived ??= deriveComparisonCollation(args, 'in', binding);
    return derived;
  };
  const equalities = candidates
    .map((right) => ({ operator: '=', left: operand, right }))
    .map((equality) => (isAligned ? equality : alignOperands(equality, binding, collation)));
  const lists = operand.kind === 'constant' ? equalities.map((equality) => [equality]) : groupByKind(equalities);
  const parts = lists.map((list) => makeList(list, binding));
  return parts.length === 1 ? parts[0] : binding.call('or', parts);
}

/** A NULL fits any list. */
function groupByKind(equalities: Comparison[]): Comparison[][] {
  const lists = new Map<string, Comparison[]>();
  for (const equality of equalities) {
    if (isNullConstant(equality.right)) continue;
    const family = familyOf(equality.left.type);
    const list = lists.get(family) ?? [];
    lists.set(family, list);
    list.push(equality);
  }
  const [first = [], ...others] = lists.values();
  const unknown = equalities.find(({ right }) => isNullConstant(right));
  return [unknown ? [...first, unknown] : first, ...others];
}

function makeList(equalities: Comparison[], binding: Binding): Expr {
  if (equalities.length === 1) return makeComparison(equalities[0], binding);
  const [{ left, collation }] = equalities;
  const unknown = constant(null, { ...left.type, flags: left.type.flags & ~TypeFlag.NotNull });
  const args = [left, ...equalities.map(({ right }) => (isNullConstant(right) ? unknown : right))];
  return binding.make('in', args, notNullIf(booleanType(), args), { collation });
}

function evaluateIn({ args, collation }: Call, evaluators: Evaluator[]): Evaluator {
  const [{ type }, ...candidates] = args;
  const [operand] = evaluators;
  const keyOf = hashKeyOf(type, collation);
  const compare = comparatorOf(type, collation);
  const keys = new Set<unknown>();
  const others: Evaluator[] = [];
  for (const [i, candidate] of candidates.entries()) {
    if (keyOf && candidate.kind === 'constant' && candidate.value !== null) keys.add(keyOf(candidate.value));
    else others.push(evaluators[i + 1]);
  }
  return (row) => {
    const value = operand(row);
    if (value === null) return null;
    if (keyOf && keys.has(keyOf(value))) return 1n;
    let result: Value = 0n;
    for (const other of others) {
      const candidate = other(row);
      if (candidate === null) result = null;
      else if (compare(value, candidate) === 0) return 1n;
    }
    return result;
  };
}

/** In some versions TiKV's IN looks only at the 64 bits, and so takes -1 for the greatest unsigned integer. */
function agreesOnSign({ args: [operand, ...candidates] }: Call): boolean {
  if (!isIntegral(operand.type)) return true;
  const isUnsigned = isNeverNegative(operand.type);
  return candidates.every((item) => {
    if (item.kind !== 'constant' || typeof item.value !== 'bigint') return isNeverNegative(item.type) === isUnsigned;
    return isUnsigned ? item.value >= 0n : item.value <= MAX_SIGNED;
  });
}

export const IN_LIST: FunctionDefinition = {
  name: 'in',
  arity: [2, Number.POSITIVE_INFINITY],
  bind: bindIn,
  evaluate: evaluateIn,
  tikv: tikvVariants(variantsOf('In'), (call) => (agreesOnSign(call) ? comparedType(call) : undefined)),
  duckdb(call, args, dialect) {
    const sides = comparableSql(call, args, dialect);
    return sides && `(${sides[0]} IN (${sides.slice(1).join(', ')}))`;
  },
};

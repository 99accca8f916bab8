import { familyOf } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import { constant, type Expr } from '../../bound/expr.js';
import { asDuration } from '../conversions/convert.js';
import { booleanType, notNullIf } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { comparatorOf } from './compare-values.js';
import { isNullConstant } from './comparison-kind.js';
import { type ComparisonFamily, comparableSql, comparedType, tikvVariants, variantsOf } from './forms.js';
import { alignOperands, type Comparison } from './operands.js';
import { comparedTexts } from './text-operands.js';

type Present = NonNullable<Value>;

/** For operands that are aligned. */
export function makeComparison({ operator, left, right, collation }: Comparison, binding: Binding): Expr {
  const isNullSafe = operator === '<=>';
  if (isNullConstant(right)) return isNullSafe ? binding.call('isnull', [left]) : constant(null, booleanType());
  return binding.make(operator, [left, right], notNullIf(booleanType(), isNullSafe ? [] : [left, right]), {
    collation,
  });
}

function comparison(name: string, family: ComparisonFamily, holds: (order: number) => boolean): FunctionDefinition {
  return {
    name,
    arity: [2, 2],
    bind: ([left, right], binding) => makeComparison(alignOperands({ operator: name, left, right }, binding), binding),
    evaluate: strict<[Present, Present]>(({ args, collation }) => {
      const compare = comparatorOf(args[0].type, collation);
      return (a, b) => (holds(compare(a, b)) ? 1n : 0n);
    }),
    tikv: tikvVariants(variantsOf(family), comparedType),
    duckdb(call, args, dialect) {
      const sides = comparableSql(call, args, dialect);
      return sides && `(${sides.join(` ${name} `)})`;
    },
  };
}

/** A constant that is no TIME equals no TIME, not even a NULL one. */
function isNoTimeFor(time: Expr, other: Expr, binding: Binding): boolean {
  if (familyOf(time.type) !== 'time' || time.kind === 'constant' || other.kind !== 'constant') return false;
  return other.value !== null && isNullConstant(asDuration(other, binding));
}

const nullSafeEqual: FunctionDefinition = {
  name: '<=>',
  arity: [2, 2],
  bind([left, right], binding) {
    if (isNoTimeFor(left, right, binding) || isNoTimeFor(right, left, binding)) {
      return constant(0n, notNullIf(booleanType(), []));
    }
    return makeComparison(alignOperands({ operator: '<=>', left, right }, binding), binding);
  },
  evaluate({ args, collation }, [left, right]) {
    const compare = comparatorOf(args[0].type, collation);
    return (row) => {
      const a = left(row);
      const b = right(row);
      return (a === null || b === null ? a === b : compare(a, b) === 0) ? 1n : 0n;
    };
  },
  tikv: tikvVariants(variantsOf('NullEQ'), comparedType),
  duckdb(call, args, dialect) {
    const sides = comparableSql(call, args, dialect);
    return sides && `(${sides.join(' IS NOT DISTINCT FROM ')})`;
  },
};

const strcmp: FunctionDefinition = {
  name: 'strcmp',
  arity: [2, 2],
  bind(args, binding) {
    const { texts, derived } = comparedTexts(args, 'strcmp', binding);
    return binding.make('strcmp', texts, notNullIf({ ...booleanType(), length: 2 }, texts), {
      collation: derived.effective,
    });
  },
  evaluate: strict<[Present, Present]>(({ args, collation }) => {
    const compare = comparatorOf(args[0].type, collation);
    return (a, b) => BigInt(compare(a, b));
  }),
};

export const COMPARISONS: readonly FunctionDefinition[] = [
  comparison('<', 'LT', (order) => order < 0),
  comparison('<=', 'LE', (order) => order <= 0),
  comparison('>', 'GT', (order) => order > 0),
  comparison('>=', 'GE', (order) => order >= 0),
  comparison('=', 'EQ', (order) => order === 0),
  comparison('<>', 'NE', (order) => order !== 0),
  nullSafeEqual,
  strcmp,
];

import { type ColumnType, familyOf, isNotNull, isUnsigned, TypeCode } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDouble, asString, castTo } from '../conversions/convert.js';
import {
  dateType,
  datetimeType,
  doubleType,
  fspOf,
  hasDate,
  integerType,
  isIntegral,
  notNullIf,
  stringType,
} from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { makeChoice, unify, withTypedNulls } from './alternatives.js';
import { deriveCollation } from './collation.js';
import { type Comparator, comparatorOf } from './compare-values.js';
import { kindOf } from './comparison-kind.js';

function bindExtreme(name: string, written: Expr[], binding: Binding): Expr {
  const args = withTypedNulls(written).map((arg) => (kindOf(arg.type) === 'json' ? asString(arg, binding) : arg));
  const alternatives = unify(name, args, binding);
  const family = familyOf(alternatives.type);
  if (family === 'timestamp' && binding.timeZone.fixedOffset === undefined) {
    throw unsupported(`${name.toUpperCase()} of TIMESTAMP values in a named time zone`);
  }
  const comparesDates = family === 'string' && args.some(({ type }) => hasDate(type));
  const values = comparesDates ? asDateTexts(name, args, binding) : alternatives.values;
  const collation = family === 'string' && !comparesDates ? deriveCollation(args, name, binding).effective : undefined;
  const type = notNullIf(widened(alternatives.type), values);
  return makeChoice(name, values, { ...alternatives, type }, binding, collation);
}

/** The result has the widest type of its kind. */
function widened(type: ColumnType): ColumnType {
  switch (kindOf(type)) {
    case 'integer':
      return integerType(isUnsigned(type), type.length);
    case 'double':
      return doubleType();
    case 'string':
      return familyOf(type) === 'null' ? stringType() : { ...type, code: TypeCode.VarString };
    default:
      return type;
  }
}

/** Among dates, whatever reads as a date is written out in full, and the texts are compared. */
function asDateTexts(name: string, args: Expr[], binding: Binding): Expr[] {
  const families = args.map(({ type }) => familyOf(type));
  const leader = families.includes('datetime')
    ? 'datetime'
    : families.find((family) => ['date', 'timestamp', 'time'].includes(family));
  return args.map((arg) => {
    if (hasDate(arg.type) && leader !== 'time') {
      return asString(castTo(arg, leader === 'date' ? dateType() : datetimeType(fspOf(arg.type)), binding), binding);
    }
    const text = asString(arg, binding);
    const hasNoFraction = text.kind === 'constant' && !(text.value instanceof Uint8Array && text.value.includes(0x2e));
    if (leader === 'time' || (leader !== 'date' && !hasNoFraction)) {
      throw unsupported(`${name.toUpperCase()} of times mixed with other types`);
    }
    const date = castTo(text, leader === 'date' ? dateType() : datetimeType(), binding);
    return binding.call('ifnull', [asString(date, binding), text]);
  });
}

/** TiDB orders unsigned integers here as if they were signed. */
function orderOf({ type, collation }: Call): Comparator {
  const compare = comparatorOf(type, collation);
  if (!isIntegral(type) || !isUnsigned(type)) return compare;
  return (a, b) => compare(BigInt.asIntN(64, a as bigint), BigInt.asIntN(64, b as bigint));
}

function extreme(name: string, direction: number): FunctionDefinition {
  return {
    name,
    arity: [2, Number.POSITIVE_INFINITY],
    bind: (args, binding) => bindExtreme(name, args, binding),
    evaluate: strict<NonNullable<Value>[]>((call) => {
      const compare = orderOf(call);
      return (...values) => values.reduce((best, value) => (compare(value, best) * direction > 0 ? value : best));
    }),
  };
}

/** How many bounds come before the first that is above the value. */
const interval: FunctionDefinition = {
  name: 'interval',
  arity: [2, Number.POSITIVE_INFINITY],
  bind(written, binding) {
    const typed = withTypedNulls(written);
    const args = typed.every(({ type }) => isIntegral(type)) ? typed : typed.map((arg) => asDouble(arg, binding));
    // If no argument can be NULL, TiDB takes the bounds to be in order.
    const option = typed.every(({ type }) => isNotNull(type)) ? 'bisect' : undefined;
    return binding.make('interval', args, notNullIf(integerType(), []), { option });
  },
  evaluate({ args, option }, [operand, ...bounds]) {
    const compare = comparatorOf(args[0].type);
    return (row) => {
      const value = operand(row);
      if (value === null) return -1n;
      let [low, high] = [0, bounds.length];
      while (low < high) {
        const at = option ? (low + high) >> 1 : low;
        const bound = bounds[at](row);
        if (bound !== null && compare(value, bound) < 0) high = at;
        else low = at + 1;
      }
      return BigInt(low);
    };
  },
};

export const EXTREMES: readonly FunctionDefinition[] = [extreme('greatest', 1), extreme('least', -1), interval];

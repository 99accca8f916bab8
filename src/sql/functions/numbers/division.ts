import { formatDecimal, powerOfTen, rescale } from '../../../codec/decimal.js';
import { carriedScale, familyOf, MAX_PRECISION, SUM_DIGITS } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { asDecimal, asInteger } from '../conversions/convert.js';
import { roundedRight } from '../conversions/decimal-sql.js';
import { MAX_SIGNED } from '../conversions/limits.js';
import { exactDecimal } from '../conversions/to-number.js';
import { decimalType, doubleType, integerType, isFloating, isIntegral, isNeverNegative } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { checkedDouble, isPlainDecimal } from './arithmetic.js';
import { decimalRemainder, divideDecimals, quotientScale } from './decimal-arithmetic.js';
import { alignedOperands, finite, infix, integerOperands, nonZero, quotientSql } from './number-sql.js';
import {
  anyUnsigned,
  asKind,
  byKind,
  commonKind,
  greatestMagnitude,
  integerCheck,
  isConstantOtherThan,
  kindOf,
} from './operands.js';

// A divisor of zero gives NULL throughout.

const MOD = { double: Signature.ModReal, decimal: Signature.ModDecimal, integer: Signature.ModInt } as const;

const areIntegers = ({ args }: Call): boolean => args.every((arg) => isIntegral(arg.type));
const divideDoubles = checkedDouble((left, right) => (right === 0 ? null : left / right));

/** TiKV gives NULL where a quotient of doubles overflows, which this one cannot. */
const shrinks = ({ args: [, divisor] }: Call): boolean =>
  divisor.kind === 'constant' && typeof divisor.value === 'number' && Math.abs(divisor.value) >= 1;

const divide: FunctionDefinition = {
  name: '/',
  arity: [2, 2],
  bind(written, binding) {
    if (commonKind(written) === 'double') return binding.make('/', asKind('double', written, binding), doubleType());
    const args = asKind('decimal', written, binding);
    const [left, right] = args.map((arg) => arg.type);
    const increment = binding.divPrecisionIncrement;
    const precision = left.length + right.scale + increment + (left.scale === 0 && increment > 0 ? 1 : 0);
    return binding.make(
      '/',
      args,
      decimalType(precision, left.scale + increment, quotientScale(left, right, increment)),
    );
  },
  evaluate: (call, args) => (isFloating(call.type) ? divideDoubles : decimalQuotient)(call, args),
  tikv: {
    signatures: [Signature.DivideReal],
    signatureOf: (call) => (shrinks(call) ? Signature.DivideReal : undefined),
  },
  duckdb(call, args) {
    if (!isFloating(call.type)) return quotientSql(call, args, carriedScale(call.type));
    const quotient = infix(args[0], '/', nonZero(args[1]));
    return shrinks(call) ? quotient : finite(quotient);
  },
};

const decimalQuotient = strict(({ type }) => {
  const scale = carriedScale(type);
  return (left: Decimal, right: Decimal) => (right.unscaled === 0n ? null : divideDecimals(left, right, scale));
});

/** Doubles and text that have no scale of their own stay as they are, since no decimal type holds all their digits. */
function exactOperand(expr: Expr, binding: Binding): Expr {
  const isFree = expr.type.scale < 0 && (isFloating(expr.type) || familyOf(expr.type) === 'string');
  return isFree && expr.kind !== 'constant' ? expr : asDecimal(expr, binding);
}

const integerQuotient = strict((call) => {
  const check = integerCheck(call);
  return (left: bigint, right: bigint) => (right === 0n ? null : check(left / right, left, right));
});

const wholeQuotient = strict((call) => {
  const check = integerCheck(call);
  const [readLeft, readRight] = call.args.map((arg) => exactDecimal(arg.type));
  return (dividend: never, divisor: never) => {
    const [left, right] = [readLeft(dividend), readRight(divisor)];
    if (right.unscaled === 0n) return null;
    const quotient = (left.unscaled * powerOfTen(right.scale)) / (right.unscaled * powerOfTen(left.scale));
    return check(quotient, formatDecimal(left), formatDecimal(right));
  };
});

/** Only the lowest BIGINT divided by -1 leaves the range. In TiKV, even its remainder is a panic. */
const mayBeLowestByMinusOne = ({ args: [left, right] }: Call): boolean =>
  greatestMagnitude(left) > MAX_SIGNED && !anyUnsigned([left, right]) && !isConstantOtherThan(right, -1n);

const integerDivide: FunctionDefinition = {
  name: 'div',
  arity: [2, 2],
  bind(written, binding) {
    const args =
      commonKind(written) === 'integer'
        ? asKind('integer', written, binding)
        : written.map((arg) => exactOperand(arg, binding));
    return binding.make('div', args, integerType(anyUnsigned(written)));
  },
  evaluate: (call, args) => (areIntegers(call) ? integerQuotient : wholeQuotient)(call, args),
  tikv: {
    signatures: [Signature.IntDivideInt],
    signatureOf: (call) => (areIntegers(call) ? Signature.IntDivideInt : undefined),
    mayFail: (call) => anyUnsigned(call.args) || mayBeLowestByMinusOne(call),
  },
  duckdb(call, args) {
    if (call.args.every((arg) => kindOf(arg.type) === 'decimal')) return quotientSql(call, args, 0);
    const [left, right] = integerOperands(call, args);
    return areIntegers(call) ? infix(left, '//', nonZero(right)) : undefined;
  },
};

const remainder: FunctionDefinition = {
  name: '%',
  aliases: ['mod'],
  arity: [2, 2],
  bind(written, binding) {
    const kind = commonKind(written);
    const args = asKind(kind, written, binding);
    if (kind === 'integer') return binding.make('%', args, integerType(isNeverNegative(args[0].type)));
    if (kind === 'double') return binding.make('%', args, doubleType());
    const [left, right] = args.map((arg) => arg.type);
    const carried = Math.max(carriedScale(left), carriedScale(right));
    const type = decimalType(Math.max(left.length, right.length), Math.max(left.scale, right.scale), carried);
    return binding.make('%', args, type);
  },
  evaluate: byKind({
    integer: strict(() => (left: bigint, right: bigint) => (right === 0n ? null : left % right)),
    decimal: strict(
      () => (left: Decimal, right: Decimal) => (right.unscaled === 0n ? null : decimalRemainder(left, right)),
    ),
    double: strict(() => (left: number, right: number) => (right === 0 ? null : left % right)),
  }),
  tikv: {
    signatures: Object.values(MOD),
    signatureOf(call) {
      const kind = kindOf(call.type);
      const isSafe = kind === 'integer' ? !mayBeLowestByMinusOne(call) : kind === 'double' || isPlainDecimal(call);
      return isSafe ? MOD[kind] : undefined;
    },
  },
  duckdb(call, args) {
    const kind = kindOf(call.type);
    const [left, right] =
      kind === 'decimal' ? alignedOperands(call, args) : kind === 'integer' ? integerOperands(call, args) : args;
    return infix(left, '%', nonZero(right));
  },
};

/** AVG from its sum and its count. The option is the scale that the quotient is cut to before it is rounded. */
const average: FunctionDefinition = {
  name: 'average',
  arity: [2, 2],
  bind([sum, rows], binding) {
    if (kindOf(sum.type) !== 'decimal') return binding.call('/', [sum, rows]);
    const count = asInteger(rows, binding);
    const increment = binding.divPrecisionIncrement;
    const { length, scale } = sum.type;
    const precision = length < MAX_PRECISION ? length - SUM_DIGITS + increment : length;
    // Unlike any other result, it may show more than 30 digits after the point.
    const type = { ...decimalType(precision, 0), scale: scale + increment };
    return binding.make('average', [sum, count], type, {
      option: String(quotientScale(sum.type, count.type, increment)),
    });
  },
  evaluate: strict(({ type: { scale }, option }) => (sum: Decimal, count: bigint) => {
    if (count === 0n) return null;
    return { unscaled: rescale(divideDecimals(sum, { unscaled: count, scale: 0 }, Number(option)), scale), scale };
  }),
  duckdb(call, args) {
    const scale = Math.min(Number(call.option), call.type.scale + 1);
    return roundedRight(quotientSql(call, args, scale), scale - call.type.scale);
  },
};

export const DIVISION: readonly FunctionDefinition[] = [divide, integerDivide, remainder, average];

import { widenYear } from '../../../codec/cast/number.js';
import { powerOfTen, rescale } from '../../../codec/decimal.js';
import { type ColumnType, familyOf, integerBits, isNotNull, isUnsigned } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import { type Constant, constant, type Expr } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { asDecimal, asDouble } from '../conversions/convert.js';
import { MAX_SIGNED, MAX_UNSIGNED, MIN_SIGNED } from '../conversions/limits.js';
import { decimalTypeOf, isIntegral, isTemporal, notNullIf } from '../conversions/types.js';
import type { Binding } from '../definition.js';
import { kindOf } from './comparison-kind.js';

// TiDB turns what an integer is compared with into an integer, and so keeps digits that a double would lose.

const BEYOND_INTEGERS = 10n ** 20n;

export const decimalConstant = (value: Decimal): Constant => constant(value, notNullIf(decimalTypeOf(value), []));

/** The constant to use in `operand operator bound`, where the operand is of the integer type. */
export function refineForInteger(type: ColumnType, operator: string, bound: Constant, binding: Binding): Expr {
  if (bound.value === null || isIntegral(bound.type)) return bound;
  const kind = kindOf(bound.type);
  const isYear = familyOf(type) === 'year';
  if (kind === 'json' || kind === 'vector' || (isYear && isTemporal(bound.type))) {
    throw unsupported(`a comparison of ${isYear ? 'a YEAR' : 'an integer'} with a ${kind.toUpperCase()} constant`);
  }
  if (kind === 'decimal') return wholeBound(operator, bound.value as Decimal) ?? bound;
  const double = asDouble(bound, binding);
  if (double.kind !== 'constant' || typeof double.value !== 'number') return bound;
  const year = isYear ? shortYear(operator, double.value, bound) : undefined;
  if (year !== undefined) return integerConstant(year);
  const exact = exactNumber(type, double.value, bound, binding);
  return exact ? (wholeBound(operator, exact) ?? decimalConstant(exact)) : bound;
}

/** Two digits stand for a year from 1970 to 2069. */
export function widenShortYear(year: bigint): bigint {
  return year > 0n && year < 100n ? BigInt(widenYear(Number(year))) : year;
}

function shortYear(operator: string, number: number, { value }: Constant): bigint | undefined {
  if (number < 0 || number >= 99.5 || operator === '<>') return undefined;
  if (operator === '<' || operator === '>=') return widenShortYear(BigInt(Math.ceil(number)));
  if (operator === '>' || operator === '<=') return widenShortYear(BigInt(Math.floor(number)));
  if (!(value instanceof Uint8Array) || !Number.isInteger(number)) return undefined;
  const meansYear2000 = number === 0 && value.length !== 4 && /^\s*0/.test(Buffer.from(value).toString());
  return meansYear2000 ? 2000n : widenShortYear(BigInt(number));
}

/** A number that stands to every value of the type as TiDB takes the constant to; nothing if it compares doubles. */
function exactNumber(type: ColumnType, double: number, bound: Constant, binding: Binding): Decimal | undefined {
  if (!Number.isInteger(double)) return { unscaled: BigInt(Math.floor(double)) * 10n + 5n, scale: 1 };
  if (Number.isSafeInteger(double)) return { unscaled: BigInt(double), scale: 0 };
  const [least, greatest] =
    familyOf(type) === 'integer' && isUnsigned(type) ? [0n, MAX_UNSIGNED] : [MIN_SIGNED, MAX_SIGNED];
  const written = kindOf(bound.type) === 'string' ? asDecimal(bound, binding) : undefined;
  const nearest = double === Number(greatest) ? greatest : BigInt(double);
  const whole = written?.kind === 'constant' ? rescale(written.value as Decimal, 0) : nearest;
  if (whole >= least && whole <= greatest) return { unscaled: whole, scale: 0 };
  if (integerBits(type) === 64 && !isNotNull(type)) return undefined;
  return { unscaled: double < 0 ? -BEYOND_INTEGERS : BEYOND_INTEGERS, scale: 0 };
}

/** The integer that splits the integers as the number does, if there is one of 64 bits. */
function wholeBound(operator: string, { unscaled, scale }: Decimal): Constant | undefined {
  const unit = powerOfTen(scale);
  const excess = ((unscaled % unit) + unit) % unit;
  if (excess !== 0n && ['=', '<=>', '<>'].includes(operator)) return undefined;
  const roundsUp = excess !== 0n && (operator === '<' || operator === '>=');
  const whole = (unscaled - excess) / unit + (roundsUp ? 1n : 0n);
  return whole >= MIN_SIGNED && whole <= MAX_UNSIGNED ? integerConstant(whole) : undefined;
}

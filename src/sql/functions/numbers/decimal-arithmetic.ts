import { formatDecimal, powerOfTen, rescale, wholeDigits } from '../../../codec/decimal.js';
import { type ColumnType, carriedScale } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import { unsupported } from '../../errors.js';
import { overflow } from '../conversions/limits.js';

// TiDB keeps a decimal in 9 groups of 9 digits, with the point between two groups, and that shows in its results.

const GROUP = 9;
const GROUPS = 9;
/** A product keeps at most 4 groups after the point. */
const LONGEST_PRODUCT_SCALE = 36;
/** With its digits and its scale within these, a result fits wherever the point is. */
const SURELY_FITS = powerOfTen(45);

const groups = (digits: number): number => Math.ceil(digits / GROUP);
const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);
const isSmall = ({ unscaled, scale }: Decimal): boolean =>
  scale <= LONGEST_PRODUCT_SCALE && magnitude(unscaled) < SURELY_FITS;

/** Whether every value of the type has room, so that making one neither fails nor loses digits. */
export const hasRoom = (digitsBeforePoint: number, scale: number): boolean =>
  groups(digitsBeforePoint) + groups(scale) <= GROUPS;

function checkRoom(digitsBeforePoint: number, scale: number, left: Decimal, operator: string, right: Decimal): void {
  if (hasRoom(digitsBeforePoint, scale)) return;
  if (hasRoom(digitsBeforePoint, 0)) throw unsupported('decimal arithmetic that needs more than 81 digits');
  throw overflow('DECIMAL', `(${formatDecimal(left)} ${operator} ${formatDecimal(right)})`);
}

export function addDecimals(left: Decimal, operator: '+' | '-', right: Decimal): Decimal {
  const scale = Math.max(left.scale, right.scale);
  const [a, b] = [rescale(left, scale), rescale(right, scale)];
  const sum = { unscaled: operator === '+' ? a + b : a - b, scale };
  if (!isSmall(sum)) checkRoom(wholeDigits(sum), scale, left, operator, right);
  return sum;
}

export const productScale = (left: number, right: number): number => Math.min(left + right, LONGEST_PRODUCT_SCALE);

export function multiplyDecimals(left: Decimal, right: Decimal): Decimal {
  const product = { unscaled: left.unscaled * right.unscaled, scale: left.scale + right.scale };
  if (product.scale <= 2 * GROUP && isSmall(product)) return product;
  const fractionDigits = GROUP * (groups(left.scale) + groups(right.scale));
  checkRoom(wholeDigits(left) + wholeDigits(right), fractionDigits, left, '*', right);
  return truncateDecimal(product, productScale(left.scale, right.scale));
}

/** Toward zero. A negative scale clears digits before the point. */
export function truncateDecimal({ unscaled, scale }: Decimal, newScale: number): Decimal {
  const kept = newScale >= scale ? unscaled * powerOfTen(newScale - scale) : unscaled / powerOfTen(scale - newScale);
  return newScale >= 0 ? { unscaled: kept, scale: newScale } : { unscaled: kept * powerOfTen(-newScale), scale: 0 };
}

/** The digits that a quotient is cut to: whole groups, and at least `increment` more than both operands have. */
export function quotientScale(dividend: ColumnType, divisor: ColumnType, increment: number): number {
  const [left, right] = [carriedScale(dividend), carriedScale(divisor)];
  return GROUP * Math.min(Math.max(groups(left) + groups(right), groups(left + right + increment)), GROUPS);
}

/** Cut to `scale`, or to as many groups as the digits before the point leave. The divisor is not zero. */
export function divideDecimals(left: Decimal, right: Decimal, scale: number): Decimal {
  const unscaled = (left.unscaled * powerOfTen(scale + right.scale)) / (right.unscaled * powerOfTen(left.scale));
  const quotient = { unscaled, scale };
  if (isSmall(quotient)) return quotient;
  const digits = wholeDigits(quotient);
  checkRoom(digits, 0, left, '/', right);
  return truncateDecimal(quotient, Math.min(scale, GROUP * (GROUPS - groups(digits))));
}

export function decimalRemainder(left: Decimal, right: Decimal): Decimal {
  const scale = Math.max(left.scale, right.scale);
  return { unscaled: rescale(left, scale) % rescale(right, scale), scale };
}

import { type ColumnType, familyOf, integerBits, isUnsigned, MAX_FLOAT } from '../../model/column-type.js';
import type { Decimal } from '../../model/value.js';
import { powerOfTen } from '../decimal.js';
import { notANumber, outOfRange } from './errors.js';

const NUMBER = /^\p{White_Space}*([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?\p{White_Space}*$/u;
/** Before a decimal, TiDB skips fewer kinds of space than before other numbers. */
const DECIMAL_START = /^[ \t]*[-+.\d]/;
/** Followed by other text, as in `2.5kg`, TiDB calls this out of an integer's range rather than malformed. */
const FRACTIONAL_START = /^\s*[+-]?(\d+\.|\.\d|\d+[eE][+-]?\d)/;
/** TiDB parses a decimal into 9 groups of 9 digits. No column holds more. */
const MAX_DIGITS = 81;

/** `0.digits * 10^point`, with no zero at either end of `digits`. */
interface ParsedNumber {
  isNegative: boolean;
  digits: string;
  point: number;
}

function parseNumber(type: ColumnType, text: string): ParsedNumber {
  const [matched, sign, whole, fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  if (!matched) throw notANumber(type, text);
  const written = whole + fraction;
  const first = written.search(/[1-9]/);
  if (first < 0) return { isNegative: false, digits: '', point: 0 };
  let end = written.length;
  while (written[end - 1] === '0') end--;
  return {
    isNegative: sign === '-',
    digits: written.slice(first, end),
    point: whole.length - first + Number(exponent),
  };
}

/** The unscaled value, rounded half away from zero. */
function roundTo(scale: number, { isNegative, digits, point }: ParsedNumber): bigint {
  const kept = point + scale;
  if (kept < 0) return 0n;
  const magnitude = BigInt(digits.slice(0, kept).padEnd(kept, '0')) + (digits.charAt(kept) >= '5' ? 1n : 0n);
  return isNegative ? -magnitude : magnitude;
}

function parseInteger(type: ColumnType, text: string): bigint {
  if (FRACTIONAL_START.test(text) && !NUMBER.test(text)) throw outOfRange(type, text);
  const number = parseNumber(type, text);
  if (number.point > MAX_DIGITS) throw outOfRange(type, text);
  return roundTo(0, number);
}

export function castInteger(type: ColumnType, text: string): bigint {
  const value = parseInteger(type, text);
  const wrap = isUnsigned(type) ? BigInt.asUintN : BigInt.asIntN;
  if (wrap(integerBits(type), value) !== value) throw outOfRange(type, text);
  return value;
}

/** `'0000'` is the year zero, but `'0'` and `'00'` are 2000. */
export function castYear(type: ColumnType, text: string): bigint {
  const written = Number(parseInteger(type, text));
  if (written === 0 && (text.length === 4 || !text.trimStart().startsWith('0'))) return 0n;
  const year = written >= 0 && written < 100 ? widenYear(written) : written;
  if (year < 1901 || year > 2155) throw outOfRange(type, text);
  return BigInt(year);
}

export const widenYear = (twoDigits: number): number => twoDigits + (twoDigits < 70 ? 2000 : 1900);

export function castDecimal(type: ColumnType, text: string): Decimal {
  const number = parseNumber(type, text);
  if (number.point > MAX_DIGITS) throw outOfRange(type, text);
  const [, , whole, fraction = ''] = NUMBER.exec(text) ?? [];
  const fits =
    fitsGroups(whole.length, fraction.length) && fitsGroups(number.point, number.digits.length - number.point);
  if (!fits || !DECIMAL_START.test(text)) throw notANumber(type, text);
  const unscaled = roundTo(type.scale, number);
  const limit = powerOfTen(type.length);
  if (unscaled >= limit || unscaled <= -limit || (unscaled < 0n && isUnsigned(type))) throw outOfRange(type, text);
  return { unscaled, scale: type.scale };
}

/** Whether the digits fit TiDB's decimal. They must as written, and again once the exponent is applied. */
function fitsGroups(digitsBefore: number, digitsAfter: number): boolean {
  return Math.ceil(Math.max(digitsBefore, 0) / 9) + Math.ceil(Math.max(digitsAfter, 0) / 9) <= MAX_DIGITS / 9;
}

export function castFloat(type: ColumnType, text: string): number {
  const { isNegative, digits, point } = parseNumber(type, text);
  const value = Number(`${isNegative ? '-' : ''}0.${digits}e${Math.max(point, -1000)}`);
  if (!Number.isFinite(value)) throw notANumber(type, text);
  return fitFloat(type, value);
}

/** What a FLOAT or DOUBLE column stores for a number: rounded to its `(M,D)`, if it has them, and to its width. */
export function fitFloat(type: ColumnType, value: number): number {
  const hasDigits = type.length >= 0 && type.scale >= 0;
  const rounded = hasDigits ? roundHalfToEven(value, type.scale) : value;
  const isSingle = familyOf(type) === 'float';
  const widest = isSingle ? MAX_FLOAT : Number.MAX_VALUE;
  const limit = hasDigits ? Math.min(widest, tenTo(type.length - type.scale) - 1 / tenTo(type.scale)) : widest;
  if (!(Math.abs(rounded) <= limit) || (rounded < 0 && isUnsigned(type))) throw outOfRange(type, String(value));
  // Adding 0 turns -0, which TiDB does not store, into 0.
  return (isSingle ? Math.fround(rounded) : rounded) + 0;
}

/** Parsed, since `**` may be off in the last bit. */
const POWERS_OF_TEN = Array.from({ length: 256 }, (_, exponent) => Number(`1e${exponent}`));
const tenTo = (exponent: number): number => POWERS_OF_TEN[exponent];

/** In floating point, as TiDB does it: the product's own rounding decides what counts as a half. */
function roundHalfToEven(value: number, scale: number): number {
  const shifted = value * tenTo(scale);
  if (!Number.isFinite(shifted)) return value;
  const nearest = Math.round(shifted);
  return (nearest - shifted === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest) / tenTo(scale);
}

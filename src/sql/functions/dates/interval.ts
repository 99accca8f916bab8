import { asBuffer } from '../../../codec/bytes.js';
import { formatDecimal, powerOfTen, rescale } from '../../../codec/decimal.js';
import type { Decimal, Value } from '../../../model/value.js';
import { unsupported } from '../../errors.js';
import { fieldsOf, isCompound, MICROS_IN, MONTHS_IN } from './units.js';

/** One of the two is zero. */
export interface Interval {
  months: bigint;
  micros: bigint;
}

/** Beyond this TiDB's arithmetic wraps around. */
const LARGEST_COUNT = 10n ** 18n;
const LARGEST_FIELD = 10n ** 15n;

export function intervalOf(count: bigint, unit: string): Interval {
  if (count > LARGEST_COUNT || count < -LARGEST_COUNT) throw unsupported(`an interval of ${count}`);
  return { months: count * (MONTHS_IN[unit] ?? 0n), micros: count * (MICROS_IN[unit] ?? 0n) };
}

/** What `INTERVAL value unit` means. */
export function readInterval(value: NonNullable<Value>, unit: string): Interval {
  if (isCompound(unit)) return readCompound(textOf(value), unit);
  if (typeof value === 'bigint') return intervalOf(value, unit);
  const text = textOf(value);
  const count = readNumber(text, unit === 'second');
  if (unit === 'second') return intervalOf((count.unscaled * powerOfTen(6)) / powerOfTen(count.scale), 'microsecond');
  // A number is rounded, and a string cut short.
  return intervalOf(value instanceof Uint8Array ? count.unscaled / powerOfTen(count.scale) : rescale(count, 0), unit);
}

function textOf(value: NonNullable<Value>): string {
  if (value instanceof Uint8Array) return asBuffer(value).toString();
  const text = typeof value === 'object' ? formatDecimal(value) : String(value);
  if (text.includes('e')) throw unsupported(`an interval of ${text}`);
  return text;
}

function readNumber(text: string, mustBePlain: boolean): Decimal {
  const [matched = '', sign, whole = '', fraction = ''] = /^ *([+-]?)(\d*)(?:\.(\d*))?/.exec(text) ?? [];
  const rest = text.slice(matched.length);
  if (/^\s+\S/.test(rest) && whole === '') throw unsupported(`the interval '${text}'`);
  if (mustBePlain && /^e/i.test(rest)) throw unsupported(`the interval '${text}'`);
  return { unscaled: BigInt(`0${whole}${fraction}`) * (sign === '-' ? -1n : 1n), scale: fraction.length };
}

/** The numbers in the text, whatever parts them, are the unit's last fields. */
function readCompound(text: string, unit: string): Interval {
  const fields = fieldsOf(unit);
  const numbers = text.match(/\d+/g) ?? [];
  if (numbers.length > fields.length || numbers.some((digits) => BigInt(digits) > LARGEST_FIELD))
    throw unsupported(`INTERVAL '${text}' ${unit.toUpperCase()}`);
  const sign = text.trimStart().startsWith('-') ? -1n : 1n;
  const sum = { months: 0n, micros: 0n };
  for (const [at, digits] of numbers.entries()) {
    const field = fields[fields.length - numbers.length + at];
    const { months, micros } = intervalOf(
      sign * BigInt(field === 'microsecond' ? digits.padEnd(6, '0') : digits),
      field,
    );
    sum.months += months;
    sum.micros += micros;
  }
  return sum;
}

import { asBuffer } from '../../../codec/bytes.js';
import { castError, showValue } from '../../../codec/cast/errors.js';
import { castText } from '../../../codec/cast/text.js';
import { rescale } from '../../../codec/decimal.js';
import { unpackTime } from '../../../codec/packed-time.js';
import { valueText } from '../../../codec/value-text.js';
import { type ColumnType, carriedScale, familyOf, typeName } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Decimal } from '../../../model/value.js';
import type { Call } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { type CastContext, castContext } from '../conversions/cast-context.js';
import { exactDecimal } from '../conversions/to-number.js';
import { toBytes } from '../conversions/to-string.js';
import { hasDate, integerDigits, isEnumOrSet, isFloating, isIntegral, isTemporal } from '../conversions/types.js';
import type { Guard } from './guards.js';

const INTEGER = /^ *[+-]?\d+ *$/;
const NUMBER = /^ *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)? *$/;

export function isWholeDate(packed: bigint): boolean {
  const { month, day } = unpackTime(packed);
  return month > 0 && day > 0;
}

/** For a value of which TiDB may or may not warn. */
const doubtful = (what: string, to: ColumnType) =>
  unsupported(`a cast of ${what} to ${typeName(to)} in a statement that writes`);

export function castGuard(call: Call): Guard | undefined {
  const context = castContext(call);
  const { from, to } = context;
  const [source, target] = [familyOf(from), familyOf(to)];
  if (source === 'null' || ['json', 'vector', 'enum', 'set'].includes(target)) return undefined;
  if (target === 'string') return stringGuard(context);
  if (source === 'json') throw doubtful('JSON', to);
  if (isTemporal(to)) return timeGuard(context);
  if (source === 'string') return writtenNumberGuard(context);
  return holdsEveryValue(context) ? undefined : rangeGuard(context);
}

function holdsEveryValue({ from, to }: CastContext): boolean {
  if (isFloating(to)) return familyOf(to) === 'double';
  const isInteger = isIntegral(from) || isEnumOrSet(from);
  if (isIntegral(to)) return isInteger;
  return isInteger && to.length - to.scale >= integerDigits(from);
}

/** A number that does not fit has become the nearest that does. */
function rangeGuard({ from, to }: CastContext): Guard {
  const exact = exactDecimal(from);
  const fits = (value: Decimal, result: unknown): boolean => {
    if (typeof result === 'number') return Math.abs(result) < Number.MAX_VALUE && isWithin(result, to);
    if (typeof result !== 'bigint') return rescale(value, carriedScale(to)) === (result as Decimal).unscaled;
    // A double is rounded to even.
    const excess = rescale(value, 0) - result;
    return excess === 0n || (isFloating(from) && result % 2n === 0n && (excess === 1n || excess === -1n));
  };
  return ([value], result) => {
    if (!fits(exact(value as never), result)) throw doubtful(`${showValue(valueText(from, value))}, out of range,`, to);
  };
}

const isWithin = (value: number, type: ColumnType): boolean =>
  familyOf(type) === 'double' || Number.isFinite(Math.fround(value));

function writtenNumberGuard(context: CastContext): Guard {
  const { to } = context;
  const checkRange = rangeGuard(context);
  const [shape, word] = isIntegral(to) ? [INTEGER, 'INTEGER'] : [NUMBER, isFloating(to) ? 'DOUBLE' : 'DECIMAL'];
  return (args, result) => {
    const text = asBuffer(args[0] as Uint8Array).toString();
    if (shape.test(text)) return checkRange(args, result);
    const trimmed = text.trim();
    if (trimmed === '' || shape.test(trimmed)) throw doubtful(showValue(text), to);
    throw castError(MysqlCode.TruncatedWrongValue, `Truncated incorrect ${word} value: ${showValue(text)}`);
  };
}

function stringGuard({ from, to, has }: CastContext): Guard | undefined {
  if (to.length < 0 && !has('NULL_IF_MALFORMED')) return undefined;
  const bytesOf = toBytes(from);
  return ([value], result) => {
    const whole = bytesOf(value as never);
    if (result === null) throw doubtful(showValue(whole), to);
    if ((result as Uint8Array).length >= whole.length) return;
    throw castError(MysqlCode.DataTooLong, `Data too long for a cast to ${to.length} characters: ${showValue(whole)}`);
  };
}

function timeGuard({ from, to, zone }: CastContext): Guard | undefined {
  const source = familyOf(from);
  if (source === 'timestamp' || source === 'time' || from.code === to.code) return undefined;
  const bytesOf = toBytes(from);
  const isSound = (value: never): boolean => {
    if (hasDate(from)) return isWholeDate(value);
    try {
      return castText(to, bytesOf(value), { timeZone: zone }) !== null;
    } catch (error) {
      if (error instanceof TiflightError) return false;
      throw error;
    }
  };
  return ([value], result) => {
    if (result !== null && isSound(value as never)) return;
    const shown = showValue(bytesOf(value as never));
    throw result === null
      ? castError(MysqlCode.TruncatedWrongValue, `Incorrect ${typeName(to)} value: ${shown}`)
      : doubtful(shown, to);
  };
}

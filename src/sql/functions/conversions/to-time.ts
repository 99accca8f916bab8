import { asBuffer } from '../../../codec/bytes.js';
import { type CivilTime, isRealDate } from '../../../codec/calendar.js';
import { dateFromNumber, dateFromText, isAcceptedDate, nextSecond } from '../../../codec/cast/lenient-date.js';
import { durationFromText, roundMicroseconds, timeOfDay } from '../../../codec/cast/lenient-duration.js';
import { packTime, unpackTime } from '../../../codec/packed-time.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../../../codec/time-zone.js';
import { familyOf, LAST_TIMESTAMP } from '../../../model/column-type.js';
import { unsupported } from '../../errors.js';
import { type CastContext, type Conversion, SECONDS_IN_DAY } from './cast-context.js';
import { jsonScalar } from './json-scalar.js';
import { numberText, toBytes } from './to-string.js';
import { isIntegral } from './types.js';

/** The bits of a packed date that hold its clock. */
const CLOCK = (1n << 41n) - 1n;

const packed = (time: CivilTime | undefined): bigint | null => (time ? packTime(time) : null);
const nanoseconds = (microseconds: number | undefined) =>
  microseconds === undefined ? null : BigInt(microseconds) * 1000n;

function textReader(context: CastContext): Conversion<string> {
  const bytesOf = toBytes(context.from);
  return (value) => asBuffer(bytesOf(value)).toString();
}

/** DATE, DATETIME or TIMESTAMP. What is no date is NULL. */
export function toDate(context: CastContext): Conversion {
  const read = wallClockReader(context);
  const target = familyOf(context.to);
  return (value) => {
    const wall = read(value);
    if (wall === null || target === 'datetime') return wall;
    return target === 'date' ? wall & ~CLOCK : inUtc(wall, context.zone);
  };
}

function wallClockReader(context: CastContext): Conversion<bigint | null> {
  const { from, to, scale, zone } = context;
  const rounded = (value: bigint) => (familyOf(to) === 'date' ? value : roundDate(value, scale, zone));
  switch (familyOf(from)) {
    case 'date':
    case 'datetime':
      return (value: bigint) =>
        from.code === to.code || isAcceptedDate(unpackTime(value), context.allowsInvalidDates) ? rounded(value) : null;
    case 'time':
      return (value: bigint) => rounded(onDay(context.today, value));
    case 'year':
      return (value: bigint) => packTime({ ...unpackTime(0n), year: Number(value) });
    case 'json':
      return (json: Uint8Array) => {
        const scalar = jsonScalar(json);
        if (scalar.kind === 'string') return packed(dateFromText(scalar.value, context));
        if (scalar.kind === 'time') return rounded(onDay(context.today, scalar.value));
        return scalar.kind === 'date' ? cutFraction(scalar.value, scale) : null;
      };
    case 'string':
    case 'enum':
    case 'set': {
      const textOf = textReader(context);
      const zero = context.has('NO_ZERO_DATE') ? null : 0n;
      return (value) => {
        const date = packed(dateFromText(textOf(value), context));
        return date === 0n ? zero : date;
      };
    }
    default:
      return (value) => packed(dateFromNumber(numberText(value), context));
  }
}

function onDay(day: number, duration: bigint): bigint {
  const microseconds = Number(duration / 1000n);
  const seconds = Math.floor(microseconds / 1e6);
  return packTime(civilFromSeconds(day * SECONDS_IN_DAY + seconds, microseconds - seconds * 1e6));
}

const cutFraction = (date: bigint, scale: number): bigint => date - ((date & 0xffffffn) % 10n ** BigInt(6 - scale));

export function roundDate(date: bigint, scale: number, zone: TimeZone): bigint {
  const fraction = date & 0xffffffn;
  const microsecond = roundMicroseconds(Number(fraction), scale);
  if (microsecond < 1e6) return date - fraction + BigInt(microsecond);
  const next = nextSecond(unpackTime(date), zone);
  if (next) return packTime(next);
  throw unsupported('the rounding of a time that the calendar or the time zone lacks');
}

function inUtc(wall: bigint, zone: TimeZone): bigint | null {
  if (wall === 0n) return wall;
  const time = unpackTime(wall);
  const seconds = isRealDate(time.year, time.month, time.day) ? zone.toUtc(secondsFromCivil(time)) : undefined;
  if (seconds === undefined || seconds < 1 || seconds > LAST_TIMESTAMP) return null;
  return packTime(civilFromSeconds(seconds, time.microsecond));
}

export function toDuration(context: CastContext): Conversion {
  const { from, scale } = context;
  const ofDate = (value: bigint) => nanoseconds(roundMicroseconds(timeOfDay(unpackTime(value)), scale));
  const ofDuration = (value: bigint) => nanoseconds(roundMicroseconds(Number(value / 1000n), scale));
  if (isIntegral(from)) return (value: bigint) => nanoseconds(durationFromInteger(value, context));
  switch (familyOf(from)) {
    case 'date':
    case 'datetime':
      return ofDate;
    case 'time':
      return ofDuration;
    case 'json':
      return (json: Uint8Array) => {
        const scalar = jsonScalar(json);
        if (scalar.kind === 'string') return nanoseconds(durationFromText(scalar.value, context)?.microseconds ?? 0);
        if (scalar.kind === 'time') return scalar.value - (scalar.value % 10n ** BigInt(9 - scale));
        return scalar.kind === 'date' ? ofDate(cutFraction(scalar.value, scale)) : null;
      };
    case 'string':
    case 'enum':
    case 'set': {
      const textOf = textReader(context);
      return (value) => nanoseconds(durationFromText(textOf(value), context)?.microseconds);
    }
    default:
      return (value) => nanoseconds(exactDuration(numberText(value), context));
  }
}

function exactDuration(digits: string, context: CastContext): number | undefined {
  const read = durationFromText(digits, context);
  return read?.isExact ? read.microseconds : undefined;
}

/** `hhmmss`, or from 11 digits on a date and time. */
function durationFromInteger(value: bigint, context: CastContext): number | undefined {
  const signed = BigInt.asIntN(64, value);
  if (signed < 10n ** 10n) return exactDuration(String(signed), context);
  const time = dateFromNumber(String(signed), { ...context, allowsInvalidDates: false });
  return time && time.month > 0 && time.day > 0 ? timeOfDay(time) : undefined;
}

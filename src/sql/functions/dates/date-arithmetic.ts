import { formatCivil } from '../../../codec/arrow-in/values/time-text.js';
import { asBuffer } from '../../../codec/bytes.js';
import { type CivilTime, daysInMonth } from '../../../codec/calendar.js';
import { packTime, unpackTime } from '../../../codec/packed-time.js';
import { parseTimeZone, secondsFromCivil } from '../../../codec/time-zone.js';
import { type ColumnType, familyOf, MAX_FSP, typeName } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDatetime, asDouble, asInteger, asString } from '../conversions/convert.js';
import {
  dateType,
  datetimeType,
  durationType,
  fspOf,
  hasDate,
  isIntegral,
  isTemporal,
  stringType,
} from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { civilFromMicros, fspOfType, isReal, LONGEST_DURATION, MICROS_IN_DAY, microsFromCivil } from './arguments.js';
import { type Interval, intervalOf, readInterval } from './interval.js';
import { hasClockField, hasDateField, isCompound } from './units.js';

const MONTHS_IN_RANGE = 10_000n * 12n;
const MICROS_IN_RANGE = 10_000n * 366n * MICROS_IN_DAY;
/** TIMESTAMPADD counts clock units in 64 bits of nanoseconds. */
const MOST_CLOCK_MICROS = 2n ** 63n / 1000n;
const FIRST_NUMBER_WITH_CLOCK = 101_000_000n;
const DATE_ALONE = /^\s*(\d+[!-/:-@[-`{-~]+\d+[!-/:-@[-`{-~]+\d+|\d{5,6}|\d{8})\s*$/;

/** Nothing beyond the years 0 to 9999. A day that the new month lacks becomes its last, or runs on into the next. */
function shift(time: CivilTime, { months, micros }: Interval, excessDays: 'cut' | 'carried'): CivilTime | undefined {
  const monthCount = BigInt(time.year * 12 + time.month - 1) + months;
  if (monthCount < 0n || monthCount >= MONTHS_IN_RANGE) return undefined;
  if (micros > MICROS_IN_RANGE || micros < -MICROS_IN_RANGE) return undefined;
  const [year, month] = [Number(monthCount / 12n), Number(monthCount % 12n) + 1];
  const day = excessDays === 'cut' ? Math.min(time.day, daysInMonth(year, month)) : time.day;
  const shifted = civilFromMicros(microsFromCivil({ ...time, year, month, day }) + micros);
  return shifted.year >= 0 && shifted.year <= 9999 ? shifted : undefined;
}

/** As functions that give a date as a string print it: with six digits of a fraction, or none. */
export function dateText(time: CivilTime, hasClock: boolean): Uint8Array {
  const scale = time.microsecond === 0 ? 0 : MAX_FSP;
  return Buffer.from(formatCivil(time, time.microsecond * 1000, hasClock ? scale : undefined));
}

function asCount(count: Expr, unit: string, binding: Binding): Expr {
  const family = familyOf(count.type);
  if (family === 'float' || (family === 'double' && (count.type.scale >= 0 || isCompound(unit))))
    throw unsupported(`an INTERVAL of type ${typeName(count.type)} in ${unit.toUpperCase()}`);
  if (family === 'double' || family === 'decimal') return count;
  return isIntegral(count.type) || isTemporal(count.type) ? asInteger(count, binding) : asString(count, binding);
}

function sumFsp(start: ColumnType, count: ColumnType, unit: string): number {
  if (unit.endsWith('microsecond')) return MAX_FSP;
  return Math.max(fspOf(start), unit === 'second' ? fspOfType(count) : 0);
}

function bindShift(name: string, [start, written]: Expr[], binding: Binding, unit: string): Expr {
  const count = asCount(written, unit, binding);
  const family = familyOf(start.type);
  const fsp = sumFsp(start.type, count.type, unit);
  const make = (args: Expr[], type: ColumnType) => binding.make(name, args, type, { option: unit });
  if (hasDate(start.type)) {
    const isDate = family === 'date' && !hasClockField(unit);
    return make([asDatetime(start, binding), count], isDate ? dateType() : datetimeType(fsp));
  }
  if (family === 'time' && !hasDateField(unit)) return make([start, count], durationType(fsp));
  // The value as written comes third, as it decides whether the result shows a time of day.
  if (['string', 'integer', 'null'].includes(family))
    return make([asDatetime(start, binding), count, start], stringType(29));
  throw unsupported(`${name.toUpperCase()} of ${unit.toUpperCase()} on a ${typeName(start.type)}`);
}

function isDateAlone(written: Value): boolean {
  if (typeof written === 'bigint') return written < FIRST_NUMBER_WITH_CLOCK;
  return DATE_ALONE.test(asBuffer(written as Uint8Array).toString());
}

function shiftDuration(start: bigint, { micros }: Interval): bigint {
  const sum = start + micros * 1000n;
  if ([sum, micros * 1000n].every((value) => value <= LONGEST_DURATION && value >= -LONGEST_DURATION)) return sum;
  throw unsupported('date arithmetic that leaves the range of TIME');
}

function prepareShift({ type, option: unit = '' }: Call, sign: bigint) {
  const isDuration = familyOf(type) === 'time';
  const hasClockUnit = hasClockField(unit);
  return (start: bigint, count: NonNullable<Value>, ...written: NonNullable<Value>[]): Value => {
    const { months, micros } = readInterval(count, unit);
    const interval = { months: months * sign, micros: micros * sign };
    if (isDuration) return shiftDuration(start, interval);
    const time = unpackTime(start);
    const shifted = isReal(time) && shift(time, interval, 'cut');
    if (!shifted) return null;
    const result = shifted.year === 0 ? { ...shifted, month: 0, day: 0 } : shifted;
    if (written.length === 0) return packTime(result);
    if (time.year === 0) throw unsupported('date arithmetic on a string in the year 0');
    return dateText(result, hasClockUnit || !isDateAlone(written[0]));
  };
}

const shifting = (name: string, alias: string, sign: bigint): FunctionDefinition => ({
  name,
  aliases: [alias],
  arity: [2, 2],
  bind: (args, binding, unit = 'day') => bindShift(name, args, binding, unit),
  evaluate: strict((call) => prepareShift(call, sign)),
});

function addUnits(count: number, start: CivilTime, unit: string): CivilTime | undefined {
  const whole = unit === 'second' ? Math.trunc(count * 1e6) : Math.sign(count) * Math.round(Math.abs(count));
  const interval = intervalOf(BigInt(whole), unit === 'second' ? 'microsecond' : unit);
  const shifted = isReal(start) ? shift(start, interval, unit === 'month' ? 'cut' : 'carried') : undefined;
  if (!shifted || shifted.year === 0) return undefined;
  if (hasClockField(unit) && (interval.micros > MOST_CLOCK_MICROS || interval.micros < -MOST_CLOCK_MICROS))
    throw unsupported(`TIMESTAMPADD of more than 292 years in ${unit.toUpperCase()}`);
  return shifted;
}

const timestampAdd: FunctionDefinition = {
  name: 'timestampadd',
  arity: [2, 2],
  bind([count, start], binding, unit) {
    // A TIMESTAMP comes again as a third argument, since the result must then stay within that type's range.
    const args = [asDouble(count, binding), asDatetime(start, binding)];
    if (familyOf(start.type) === 'timestamp') args.push(start);
    return binding.make('timestampadd', args, stringType(unit === 'microsecond' ? 26 : 19), {
      option: `${unit} ${binding.timeZone.name}`,
    });
  },
  evaluate: strict(({ args, option = '' }) => {
    const [unit, zoneName] = option.split(' ');
    const zone = parseTimeZone(zoneName);
    const hasClock = hasClockField(unit) || familyOf(args[1].type) !== 'date';
    return (count: number, start: bigint) => {
      const sum = addUnits(count, unpackTime(start), unit);
      if (sum && args.length > 2 && (sum.year <= 1970 || sum.year >= 2038))
        throw unsupported('TIMESTAMPADD at the ends of the range of TIMESTAMP');
      if (sum && args.length > 2 && zone.toUtc(secondsFromCivil(sum)) === undefined)
        throw unsupported('TIMESTAMPADD to a time that the clocks skipped');
      return sum ? dateText(sum, hasClock) : null;
    };
  }),
};

export const DATE_ARITHMETIC: readonly FunctionDefinition[] = [
  shifting('date_add', 'adddate', 1n),
  shifting('date_sub', 'subdate', -1n),
  timestampAdd,
];

import type { CivilTime } from '../../../codec/calendar.js';
import { unpackTime } from '../../../codec/packed-time.js';
import { familyOf } from '../../../model/column-type.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDatetime, asDuration, asInteger } from '../conversions/convert.js';
import { hasDate, integerType, stringType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { asDatetimes, type Clock, clockOf, hasZeroPart, MIDNIGHT, withWholeDate } from './arguments.js';
import {
  DAY_NAMES,
  dayNumber,
  dayOfWeek,
  dayOfYear,
  MONTH_NAMES,
  weekOf,
  YEAR_BEFORE_ZERO,
  yearAndWeek,
} from './days.js';
import { fieldsOf, hasClockField, hasDateField } from './units.js';

const ISO_WEEKS = 3;

type Extras = Partial<FunctionDefinition>;

function datePart(name: string, digits: number, of: (time: CivilTime) => number | null, extras: Extras = {}) {
  return {
    name,
    arity: [1, 1],
    bind: (args, binding) => binding.make(name, asDatetimes(args, binding), integerType(false, digits)),
    evaluate: strict(() => (packed: bigint) => {
      const part = of(unpackTime(packed));
      return part === null ? null : BigInt(part);
    }),
    ...extras,
  } satisfies FunctionDefinition;
}

const ofWholeDate = (of: (time: CivilTime) => number) => (time: CivilTime) => (hasZeroPart(time) ? null : of(time));

/** On a date with a zero part, TiDB gives NULL a row at a time, as for a constant, and a number a column at a time. */
function refuseZeroPart({ name, args }: Call, packed: bigint): void {
  if (args[0].kind !== 'constant' && packed !== 0n && hasZeroPart(unpackTime(packed)))
    throw unsupported(`${name.toUpperCase()} of a date whose month or day is zero`);
}

function countingPart(name: string, digits: number, of: (time: CivilTime) => number): FunctionDefinition {
  const evaluate = strict((call) => (packed: bigint) => {
    refuseZeroPart(call, packed);
    return withWholeDate(packed, (time) => BigInt(of(time)));
  });
  return datePart(name, digits, of, { evaluate });
}

function clockPart(name: keyof Clock, digits: number, signature: Signature, sql: string): FunctionDefinition {
  return {
    name,
    arity: [1, 1],
    bind: ([arg], binding) => binding.make(name, [asDuration(arg, binding)], integerType(false, digits)),
    evaluate: strict(() => (duration: bigint) => BigInt(clockOf(duration)[name])),
    tikv: always(signature),
    duckdb: (_, [duration]) => `(abs(${duration}) ${sql})`,
  };
}

function dateName(name: string, of: (time: CivilTime) => string | undefined, extras: Extras = {}): FunctionDefinition {
  return {
    name,
    arity: [1, 1],
    bind: (args, binding) => binding.make(name, asDatetimes(args, binding), stringType(10)),
    evaluate: strict(() => (packed: bigint) => {
      const text = of(unpackTime(packed));
      return text === undefined ? null : Buffer.from(text);
    }),
    ...extras,
  };
}

function weekPart(name: string, digits: number, of: (time: CivilTime, mode: number) => number): FunctionDefinition {
  return {
    name,
    arity: [1, 2],
    bind([date, mode], binding) {
      const args = [asDatetime(date, binding), ...(mode ? [asInteger(mode, binding)] : [])];
      return binding.make(name, args, integerType(false, digits));
    },
    evaluate:
      (call, [date, modeOf]) =>
      (row) => {
        const { args } = call;
        const packed = date(row) as bigint | null;
        const mode = args.length > 1 ? (modeOf(row) as bigint | null) : 0n;
        if (!packed || (mode === null && name === 'week')) return null;
        // TiDB's answer here depends on whether it happens to work a row or a column at a time.
        if (args.length > 1 && hasZeroPart(unpackTime(packed)))
          throw unsupported(`${name.toUpperCase()} with a mode on a date whose month or day is zero`);
        if (name === 'week') refuseZeroPart(call, packed);
        return withWholeDate(packed, (time) => BigInt(of(time, Number((mode ?? 0n) & 7n))));
      },
  };
}

function yearWeek(time: CivilTime, mode: number): number {
  const { year, week } = yearAndWeek(time, mode);
  return year < 0 ? YEAR_BEFORE_ZERO : year * 100 + week;
}

function bindExtract([arg]: Expr[], binding: Binding, unit = ''): Expr {
  if (['year', 'quarter', 'month', 'day'].includes(unit)) return binding.call(unit, [arg]);
  const isMixed = hasDateField(unit) && hasClockField(unit);
  if (isMixed && !hasDate(arg.type) && familyOf(arg.type) !== 'time')
    throw unsupported(`EXTRACT(${unit.toUpperCase()}) from a value that is not a date or a time`);
  const isOfDate = isMixed ? hasDate(arg.type) : hasDateField(unit);
  return binding.make('extract', [(isOfDate ? asDatetime : asDuration)(arg, binding)], integerType(), { option: unit });
}

const extract: FunctionDefinition = {
  name: 'extract',
  arity: [1, 1],
  bind: bindExtract,
  evaluate: strict(({ args, option = '' }) => {
    if (option === 'week') return (packed: bigint) => withWholeDate(packed, (time) => BigInt(weekOf(time, 0))) ?? 0n;
    const fields = fieldsOf(option);
    const join = (time: CivilTime) =>
      BigInt(fields.reduce((sum, field) => sum * (field === 'microsecond' ? 1e6 : 100) + time[field], 0));
    if (hasDate(args[0].type)) return (packed: bigint) => join(unpackTime(packed));
    const date = { ...MIDNIGHT, year: 0, month: 0, day: 0 };
    return (duration: bigint) => join({ ...date, ...clockOf(duration) }) * (duration < 0n ? -1n : 1n);
  }),
};

const secondsOf = ({ hour, minute, second }: Clock): number => hour * 3600 + minute * 60 + second;

export const PART_FUNCTIONS: readonly FunctionDefinition[] = [
  datePart('year', 4, (time) => time.year, {
    tikv: always(Signature.Year),
    duckdb: (_, [date]) => `((${date} >> 46) // 13)`,
  }),
  datePart('month', 2, (time) => time.month, {
    tikv: always(Signature.Month),
    duckdb: (_, [date]) => `((${date} >> 46) % 13)`,
  }),
  datePart('dayofmonth', 2, (time) => time.day, {
    aliases: ['day'],
    tikv: always(Signature.DayOfMonth),
    duckdb: (_, [date]) => `((${date} >> 41) & 31)`,
  }),
  datePart('quarter', 1, (time) => Math.ceil(time.month / 3), {
    duckdb: (_, [date]) => `(((${date} >> 46) % 13 + 2) // 3)`,
  }),
  datePart('dayofyear', 3, ofWholeDate(dayOfYear)),
  datePart(
    'dayofweek',
    1,
    ofWholeDate((time) => dayOfWeek(time) + 1),
  ),
  countingPart('weekday', 1, (time) => (dayOfWeek(time) + 6) % 7),
  countingPart('weekofyear', 2, (time) => weekOf(time, ISO_WEEKS)),
  countingPart('to_days', 20, dayNumber),
  countingPart('to_seconds', 20, (time) => dayNumber(time) * 86_400 + secondsOf(time)),
  weekPart('week', 2, weekOf),
  weekPart('yearweek', 6, yearWeek),
  dateName('monthname', (time) => MONTH_NAMES[time.month - 1]),
  // Not folded, so that a conversion can see it: as a number, TiDB takes it for WEEKDAY.
  dateName('dayname', (time) => (hasZeroPart(time) ? undefined : DAY_NAMES[dayOfWeek(time)]), { isVolatile: true }),
  clockPart('hour', 3, Signature.Hour, '// 3600000000000'),
  clockPart('minute', 2, Signature.Minute, '// 60000000000 % 60'),
  clockPart('second', 2, Signature.Second, '// 1000000000 % 60'),
  clockPart('microsecond', 6, Signature.MicroSecond, '// 1000 % 1000000'),
  extract,
];

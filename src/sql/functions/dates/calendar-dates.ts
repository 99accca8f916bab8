import { type CivilDate, daysInMonth } from '../../../codec/calendar.js';
import { widenYear } from '../../../codec/cast/number.js';
import { packTime, unpackTime } from '../../../codec/packed-time.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { unsupported } from '../../errors.js';
import { asInteger } from '../conversions/convert.js';
import { dateType, integerType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { asDatetimes, MIDNIGHT, zeroDateOption } from './arguments.js';
import { dateOfDayNumber, dayNumber } from './days.js';

const FIRST_DAY = 366n;
const LAST_DAY = 3_652_424n;
/** From here on FROM_DAYS gives the zero date. Between the two, TiDB gives NULL or a date in the year 10000. */
const FIRST_DAY_IGNORED = 3_652_500n;
const CLOCK_BITS = 41n;

const packDate = (date: CivilDate): bigint => packTime({ ...date, ...MIDNIGHT });

const bindDate =
  (name: string): FunctionDefinition['bind'] =>
  (args, binding) =>
    binding.make(name, asDatetimes(args, binding), dateType(), { option: zeroDateOption(binding) });

function ofIntegers(name: string, count: number, type: typeof dateType, apply: (...args: bigint[]) => bigint | null) {
  return {
    name,
    arity: [count, count],
    bind: (args, binding) =>
      binding.make(
        name,
        args.map((arg) => asInteger(arg, binding)),
        type(),
      ),
    evaluate: strict(
      () =>
        (...args: bigint[]) =>
          apply(...args.map((arg) => BigInt.asIntN(64, arg))),
    ),
  } satisfies FunctionDefinition;
}

function fromDays(days: bigint): bigint {
  if (days < FIRST_DAY || days >= FIRST_DAY_IGNORED) return 0n;
  if (days > LAST_DAY) throw unsupported('FROM_DAYS of a day in the year 10000');
  return packDate(dateOfDayNumber(Number(days)));
}

const fullYear = (year: bigint): bigint => (year < 100n ? BigInt(widenYear(Number(year))) : year);

function makeDate(year: bigint, day: bigint): bigint | null {
  if (day <= 0n || year < 0n || year > 9999n) return null;
  const days = BigInt(dayNumber({ year: Number(fullYear(year)), month: 1, day: 1 })) + day - 1n;
  return days > LAST_DAY ? null : fromDays(days);
}

/** A period is YYYYMM or YYMM. */
function monthsOfPeriod(period: bigint, name: string): bigint {
  const month = period % 100n;
  if (month >= 1n && month <= 12n) return fullYear(period / 100n) * 12n + month - 1n;
  throw new TiflightError('invalid', `Incorrect arguments to ${name}: write a period as YYYYMM`, {
    mysqlCode: MysqlCode.WrongArguments,
  });
}

function addToPeriod(period: bigint, count: bigint): bigint {
  const months = BigInt.asUintN(64, monthsOfPeriod(period, 'period_add') + count);
  return months === 0n ? 0n : BigInt.asIntN(64, fullYear(months / 12n) * 100n + (months % 12n) + 1n);
}

const periodType = () => integerType(false, 6);

export const CALENDAR_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    // TiKV's DATE is NULL for a zero month or day, and TiDB's is not.
    name: 'date',
    arity: [1, 1],
    bind: bindDate('date'),
    evaluate: strict(
      ({ option }) =>
        (packed: bigint) =>
          option && packed === 0n ? null : (packed >> CLOCK_BITS) << CLOCK_BITS,
    ),
    duckdb: ({ option }, [date]) => `((${option ? `nullif(${date}, 0)` : date} >> ${CLOCK_BITS}) << ${CLOCK_BITS})`,
  },
  {
    name: 'last_day',
    arity: [1, 1],
    bind: bindDate('last_day'),
    evaluate: strict(({ option }) => (packed: bigint) => {
      const { year, month, day } = unpackTime(packed);
      return month === 0 || (day === 0 && option) ? null : packDate({ year, month, day: daysInMonth(year, month) });
    }),
  },
  ofIntegers('from_days', 1, dateType, fromDays),
  ofIntegers('makedate', 2, dateType, makeDate),
  ofIntegers('period_add', 2, periodType, addToPeriod),
  ofIntegers(
    'period_diff',
    2,
    periodType,
    (a, b) => monthsOfPeriod(a, 'period_diff') - monthsOfPeriod(b, 'period_diff'),
  ),
];

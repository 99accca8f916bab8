import { formatDuration } from '../../../codec/arrow-in/values/time-text.js';
import { asBuffer } from '../../../codec/bytes.js';
import type { CivilTime } from '../../../codec/calendar.js';
import { roundFraction } from '../../../codec/cast/date-text.js';
import { packTime, unpackTime } from '../../../codec/packed-time.js';
import { type ColumnType, familyOf, isBinaryString, MAX_FSP, TypeCode, typeName } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDatetime, castTo } from '../conversions/convert.js';
import { datetimeType, durationType, hasDate, isTemporal, stringType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import {
  civilFromMicros,
  clampDuration,
  durationOf,
  fspOfArgument,
  hasZeroPart,
  isReal,
  LONGEST_DURATION,
  microsFromCivil,
} from './arguments.js';
import { dateText } from './date-arithmetic.js';
import { microsBetween } from './differences.js';

// Each of these functions has rules of its own in TiDB for an odd string, so only the plain spellings are read.

const PLAIN_DURATION = /^(-?)(?:(\d\d?) )?(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:\.(\d{1,6}))?)?$/;
const PLAIN_DATETIME = /^(\d{4})-(\d\d?)-(\d\d?) ([01]?\d|2[0-3]):([0-5]?\d):([0-5]?\d)(?:\.(\d{1,6}))?$/;

/** A TIME in nanoseconds, or a date with a time of day. */
type Temporal = bigint | CivilTime;
type Operand = bigint | Uint8Array;

function readPlain(text: string): Temporal | undefined {
  const datetime = PLAIN_DATETIME.exec(text);
  if (datetime) {
    const [year, month, day, hour, minute, second] = datetime.slice(1, 7).map(Number);
    const time = { year, month, day, hour, minute, second, microsecond: roundFraction(datetime[7] ?? '', MAX_FSP) };
    return isReal(time) && year > 0 ? time : undefined;
  }
  const [matched, sign, days = '0', hours, minutes, seconds = '0', fraction = ''] = PLAIN_DURATION.exec(text) ?? [];
  if (!matched) return undefined;
  const [hour, minute, second] = [Number(days) * 24 + Number(hours), Number(minutes), Number(seconds)];
  const duration = durationOf({ hour, minute, second, microsecond: roundFraction(fraction, MAX_FSP) });
  return duration > LONGEST_DURATION ? undefined : sign ? -duration : duration;
}

function temporalOf(value: Operand, { name, args }: Call, position: number): Temporal {
  if (typeof value === 'bigint') return hasDate(args[position].type) ? unpackTime(value) : value;
  const text = asBuffer(value).toString();
  const temporal = readPlain(text);
  if (temporal === undefined) throw unsupported(`${name.toUpperCase()} of the string '${text.slice(0, 40)}'`);
  return temporal;
}

function asOperand(arg: Expr, name: string, binding: Binding): Expr {
  const family = familyOf(arg.type);
  if (hasDate(arg.type)) return asDatetime(arg, binding);
  if (family === 'time' || family === 'null' || (family === 'string' && !isBinaryString(arg.type))) return arg;
  throw unsupported(`${name.toUpperCase()} of a ${typeName(arg.type)}`);
}

const widestFsp = (args: Expr[]): number => Math.max(...args.map(fspOfArgument));

function addDuration(start: Temporal, duration: bigint, name: string): Temporal | undefined {
  if (typeof start === 'bigint') {
    if (clampDuration(start + duration) === start + duration) return start + duration;
  } else {
    if (packTime(start) === 0n) return undefined;
    const sum = civilFromMicros(microsFromCivil(start) + duration / 1000n);
    if (isReal(start) && start.year > 0 && sum.year > 0 && sum.year <= 9999) return sum;
  }
  throw unsupported(`${name.toUpperCase()} beyond the range of its type`);
}

function sumType(start: ColumnType, fsp: number): ColumnType {
  if (familyOf(start) === 'time') return durationType(fsp);
  return hasDate(start) && familyOf(start) !== 'date' ? datetimeType(fsp) : { ...stringType(26), code: TypeCode.Char };
}

function sumValue(sum: Temporal | undefined, type: ColumnType): Value {
  if (sum === undefined) return null;
  if (familyOf(type) !== 'string') return typeof sum === 'bigint' ? sum : packTime(sum);
  if (typeof sum !== 'bigint') return dateText(sum, true);
  const isWhole = sum % 1_000_000_000n === 0n;
  return Buffer.from(isWhole ? formatDuration(sum / 1_000_000_000n, 0) : formatDuration(sum / 1000n, MAX_FSP));
}

/** TiDB fails if a sum leaves the range of TIMESTAMP, whose ends depend on the zone. */
const OF_TIMESTAMP = 'timestamp';

function isSurelyTimestamp({ year, month, day }: CivilTime): boolean {
  const digits = year * 10_000 + month * 100 + day;
  return digits > 19_700_101 && digits < 20_380_118;
}

function prepareSum(call: Call, sign: bigint) {
  return (start: Operand, amount: Operand): Value => {
    const duration = temporalOf(amount, call, 1);
    if (typeof duration !== 'bigint') throw unsupported(`${call.name.toUpperCase()} with a date as the time to add`);
    const sum = addDuration(temporalOf(start, call, 0), duration * sign, call.name);
    if (call.option === OF_TIMESTAMP && typeof sum === 'object' && !isSurelyTimestamp(sum))
      throw unsupported(`${call.name.toUpperCase()} at the ends of the range of TIMESTAMP`);
    return sumValue(sum, call.type);
  };
}

const adding = (name: string, sign: bigint): FunctionDefinition => ({
  name,
  arity: [2, 2],
  bind(args, binding) {
    const fsp = widestFsp(args);
    if (familyOf(args[0].type) === 'date' && fsp > 0)
      throw unsupported(`${name.toUpperCase()} of a DATE and a time that may have a fraction`);
    return binding.make(
      name,
      args.map((arg) => asOperand(arg, name, binding)),
      sumType(args[0].type, fsp),
      { option: familyOf(args[0].type) === 'timestamp' ? OF_TIMESTAMP : undefined },
    );
  },
  evaluate: strict((call) => prepareSum(call, sign)),
});

const timeDiff: FunctionDefinition = {
  name: 'timediff',
  arity: [2, 2],
  bind(args, binding) {
    if (args.every((arg) => familyOf(arg.type) === 'timestamp') && binding.timeZone.fixedOffset === undefined)
      throw unsupported('TIMEDIFF of two TIMESTAMPs in a named time zone');
    const operands = args.map((arg) => asOperand(arg, 'timediff', binding));
    return binding.make('timediff', operands, durationType(widestFsp(args)));
  },
  evaluate: strict((call) => (first: Operand, second: Operand) => {
    const [to, from] = [temporalOf(first, call, 0), temporalOf(second, call, 1)];
    if (typeof to === 'bigint') return typeof from === 'bigint' ? clampDuration(to - from) : null;
    if (typeof from === 'bigint') return null;
    if (hasZeroPart(to) || hasZeroPart(from)) throw unsupported('TIMEDIFF of a zero date');
    // TiDB counts in 64 bits of nanoseconds, which wrap after 292 years.
    return clampDuration(BigInt.asIntN(64, microsBetween(from, to) * 1000n));
  }),
};

const time: FunctionDefinition = {
  name: 'time',
  arity: [1, 1],
  bind([arg], binding) {
    if (familyOf(arg.type) === 'date') throw unsupported('TIME of a DATE');
    return binding.make('time', [asOperand(arg, 'time', binding)], durationType(fspOfArgument(arg)));
  },
  evaluate: strict((call) => (value: Operand) => {
    const temporal = temporalOf(value, call, 0);
    return typeof temporal === 'bigint' ? temporal : durationOf(temporal);
  }),
};

const timestamp: FunctionDefinition = {
  name: 'timestamp',
  arity: [1, 2],
  bind(args, binding) {
    const [start, duration] = args;
    if (familyOf(start.type) === 'time') throw unsupported('TIMESTAMP of a TIME');
    const type = datetimeType(widestFsp(args));
    const datetime = castTo(asOperand(start, 'timestamp', binding), type, binding);
    if (duration) return binding.make('addtime', [datetime, asOperand(duration, 'timestamp', binding)], type);
    return binding.make('timestamp', [isTemporal(start.type) ? datetime : start, datetime], type);
  },
  evaluate:
    (_, [written, datetime]) =>
    (row) => {
      const packed = datetime(row);
      // A cast makes NULL of some zero dates that this function keeps.
      if (packed === null && written(row) !== null) throw unsupported('TIMESTAMP of a string that is no date');
      return packed;
    },
};

export const DURATION_FUNCTIONS: readonly FunctionDefinition[] = [
  adding('addtime', 1n),
  adding('subtime', -1n),
  timeDiff,
  time,
  timestamp,
];

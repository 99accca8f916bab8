import type { CivilTime } from '../../../codec/calendar.js';
import { packTime } from '../../../codec/packed-time.js';
import { civilFromSeconds, type TimeZone, UTC } from '../../../codec/time-zone.js';
import { MAX_FSP } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { constant, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { dateType, datetimeType, durationType, notNullIf } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { durationOf, MIDNIGHT } from './arguments.js';

type ZoneOf = (binding: Binding) => TimeZone;

const local: ZoneOf = (binding) => binding.timeZone;
const utc: ZoneOf = () => UTC;

function precisionOf(name: string, [arg]: Expr[]): number {
  if (!arg) return 0;
  if (arg.kind !== 'constant' || typeof arg.value !== 'bigint' || arg.value < 0n)
    throw unsupported(`${name.toUpperCase()} with a precision that is not a whole number`);
  if (arg.value <= MAX_FSP) return Number(arg.value);
  const message = `Too-big precision ${arg.value} specified for '${name}'. Maximum is ${MAX_FSP}`;
  throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.TooBigPrecision });
}

function wallTime(micros: number, zone: TimeZone): CivilTime {
  return civilFromSeconds(zone.toWall(Math.floor(micros / 1e6)), micros % 1e6);
}

function cut(micros: number, fsp: number, isRounded: boolean): number {
  const step = 10 ** (MAX_FSP - fsp);
  const raised = isRounded ? micros + Math.floor(step / 2) : micros;
  return raised - (raised % step);
}

const today = (name: string, aliases: string[], zoneOf: ZoneOf): FunctionDefinition => ({
  name,
  aliases,
  arity: [0, 0],
  bind: (_, binding) =>
    constant(packTime({ ...wallTime(binding.nowMicros, zoneOf(binding)), ...MIDNIGHT }), notNullIf(dateType(), [])),
});

const moment = (name: string, aliases: string[], zoneOf: ZoneOf, isRounded: boolean): FunctionDefinition => ({
  name,
  aliases,
  arity: [0, 1],
  bind(args, binding) {
    const fsp = precisionOf(name, args);
    const time = wallTime(cut(binding.nowMicros, fsp, isRounded), zoneOf(binding));
    return constant(packTime(time), notNullIf(datetimeType(fsp), []));
  },
});

/** Rounded only if a precision is given. */
const timeOfDay = (name: string, aliases: string[], zoneOf: ZoneOf): FunctionDefinition => ({
  name,
  aliases,
  arity: [0, 1],
  bind(args, binding) {
    const fsp = precisionOf(name, args);
    const time = wallTime(binding.nowMicros, zoneOf(binding));
    const duration = durationOf({ ...time, microsecond: cut(time.microsecond, fsp, args.length > 0) });
    return constant(duration, notNullIf(durationType(fsp), []));
  },
});

export const CLOCK_FUNCTIONS: readonly FunctionDefinition[] = [
  moment('now', ['current_timestamp', 'localtime', 'localtimestamp'], local, false),
  moment('utc_timestamp', [], utc, true),
  today('curdate', ['current_date'], local),
  today('utc_date', [], utc),
  timeOfDay('curtime', ['current_time'], local),
  timeOfDay('utc_time', [], utc),
];

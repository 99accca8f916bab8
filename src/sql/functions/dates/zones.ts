import type { CivilTime } from '../../../codec/calendar.js';
import { powerOfTen, rescale } from '../../../codec/decimal.js';
import { packTime, unpackTime } from '../../../codec/packed-time.js';
import { civilFromSeconds, parseTimeZone, secondsFromCivil, TimeZone } from '../../../codec/time-zone.js';
import { familyOf, MAX_FSP, MAX_PRECISION } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import type { Decimal } from '../../../model/value.js';
import { constant, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDatetime, asDecimal, asString, castTo } from '../conversions/convert.js';
import {
  datetimeType,
  decimalType,
  fspOf,
  integerType,
  isFloating,
  isTemporal,
  notNullIf,
  stringType,
} from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { textOf } from '../strings/characters.js';
import { fspOfArgument, fspOfSeconds, isReal, literalText } from './arguments.js';
import { formatDate } from './format.js';

/** 3001-01-18 23:59:59 UTC. */
const LAST_UNIX_SECOND = 32_536_771_199;
const WIDEST_OFFSET = 16 * 3600;
const OFFSET = /^([+-])(0?\d|1[0-3]|(?<=\+)14(?=:00?$)):([0-5]?\d)$/;

/** For a time that the clocks skipped, the instant at which they jumped. */
function instantOf(wallSeconds: number, zone: TimeZone): number {
  const exact = zone.toUtc(wallSeconds);
  if (exact !== undefined) return exact;
  let [before, after] = [wallSeconds - WIDEST_OFFSET, wallSeconds + WIDEST_OFFSET];
  while (after - before > 1) {
    const middle = Math.floor((before + after) / 2);
    if (zone.toWall(middle) < wallSeconds) before = middle;
    else after = middle;
  }
  if (zone.offsetAt(after) - zone.offsetAt(before) > 4 * 3600) throw unsupported(`a day that ${zone.name} skipped`);
  return after;
}

const unixTimestamp: FunctionDefinition = {
  name: 'unix_timestamp',
  arity: [0, 1],
  bind([arg], binding) {
    if (!arg) return constant(BigInt(Math.floor(binding.nowMicros / 1e6)), notNullIf(integerType(false, 11), []));
    const fsp = isFloating(arg.type) ? fspOfSeconds(arg.type) : fspOfArgument(arg);
    const type = fsp === 0 ? integerType(false, 11) : decimalType(11 + fsp, fsp);
    return binding.make('unix_timestamp', [asDatetime(arg, binding)], type, { option: binding.timeZone.name });
  },
  evaluate: strict(({ type, option = 'UTC' }) => {
    const zone = parseTimeZone(option);
    const isWhole = familyOf(type) === 'integer';
    return (packed: bigint) => {
      const time = unpackTime(packed);
      const wall = secondsFromCivil(time);
      const seconds = isReal(time) ? ((isWhole ? instantOf(wall, zone) : zone.toUtc(wall)) ?? 0) : 0;
      const isInRange = seconds >= 1 && seconds <= LAST_UNIX_SECOND;
      const micros = isInRange ? BigInt(seconds) * powerOfTen(MAX_FSP) + BigInt(time.microsecond) : 0n;
      const unscaled = micros / powerOfTen(MAX_FSP - type.scale);
      return isWhole ? unscaled : { unscaled, scale: type.scale };
    };
  }),
};

function wallTimeOf(seconds: Decimal, fsp: number, zone: TimeZone): CivilTime | undefined {
  if (seconds.unscaled < 0n || seconds.unscaled / powerOfTen(seconds.scale) > LAST_UNIX_SECOND) return undefined;
  const units = rescale(seconds, fsp);
  const microsecond = Number((units % powerOfTen(fsp)) * powerOfTen(MAX_FSP - fsp));
  return civilFromSeconds(zone.toWall(Number(units / powerOfTen(fsp))), microsecond);
}

/** Text from a column keeps its microseconds here, though elsewhere it becomes a whole decimal. */
function asSeconds(arg: Expr, binding: Binding): Expr {
  const { type } = arg;
  if (arg.kind === 'constant' || familyOf(type) !== 'string' || type.scale !== 0) return asDecimal(arg, binding);
  return castTo(arg, decimalType(type.length < 0 ? MAX_PRECISION : type.length + MAX_FSP, MAX_FSP), binding);
}

const fromUnixTime: FunctionDefinition = {
  name: 'from_unixtime',
  arity: [1, 2],
  bind([seconds, layout], binding) {
    const args = [asSeconds(seconds, binding), ...(layout ? [asString(layout, binding)] : [])];
    const type = layout ? stringType() : datetimeType(fspOfSeconds(seconds.type));
    return binding.make('from_unixtime', args, type, { option: binding.timeZone.name });
  },
  evaluate: strict(({ args, type, option = 'UTC' }) => {
    const zone = parseTimeZone(option);
    const fsp = args.length > 1 ? MAX_FSP : type.scale;
    return (seconds: Decimal, ...[layout]: Uint8Array[]) => {
      const time = wallTimeOf(seconds, fsp, zone);
      return time ? (layout ? formatDate(time, layout) : packTime(time)) : null;
    };
  }),
};

/** Nothing for what TiDB is sure not to know. Its names are those of its host's files, in their own case. */
function findZone(name: string): TimeZone | undefined {
  const [, sign, hours, minutes] = OFFSET.exec(name) ?? [];
  const offset = (Number(hours) * 3600 + Number(minutes) * 60) * (sign === '-' ? -1 : 1);
  if (sign) return new TimeZone(name, offset, () => offset);
  if (!/^[a-z]/i.test(name)) return undefined;
  try {
    const zone = parseTimeZone(name);
    if (zone.name === name && !/(^|\/)[a-z]/.test(name)) return zone;
  } catch (error) {
    if (!(error instanceof TiflightError)) throw error;
  }
  throw unsupported(`CONVERT_TZ with the time zone '${name}'`);
}

/** Making a named zone is slow, and a call nearly always asks for the same one. */
function rememberingZone(): (name: Uint8Array) => TimeZone | undefined {
  let last: { name: string; zone: TimeZone | undefined } | undefined;
  return (bytes) => {
    const name = textOf(bytes);
    if (last?.name !== name) last = { name, zone: findZone(name) };
    return last.zone;
  };
}

function convertedFsp(arg: Expr): number {
  if (arg.kind !== 'constant' || arg.value === null || isTemporal(arg.type)) return MAX_FSP;
  return literalText(arg) === undefined ? fspOf(arg.type) : fspOfArgument(arg);
}

const convertZone: FunctionDefinition = {
  name: 'convert_tz',
  arity: [3, 3],
  bind([time, from, to], binding) {
    const args = [asDatetime(time, binding), asString(from, binding), asString(to, binding)];
    return binding.make('convert_tz', args, datetimeType(convertedFsp(time)));
  },
  evaluate: strict(() => {
    const [findSource, findTarget] = [rememberingZone(), rememberingZone()];
    return (packed: bigint, from: Uint8Array, to: Uint8Array) => {
      const [time, source, target] = [unpackTime(packed), findSource(from), findTarget(to)];
      if (!isReal(time) || !source || !target) return null;
      const wall = secondsFromCivil(time);
      const microsecond = source.toUtc(wall) === undefined ? 0 : time.microsecond;
      const converted = civilFromSeconds(target.toWall(instantOf(wall, source)), microsecond);
      if (converted.year < 0 || converted.year > 9999) throw unsupported('CONVERT_TZ beyond the years 0 to 9999');
      return packTime(converted);
    };
  }),
};

export const ZONE_FUNCTIONS: readonly FunctionDefinition[] = [unixTimestamp, fromUnixTime, convertZone];

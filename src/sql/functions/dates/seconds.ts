import { roundFraction } from '../../../codec/cast/date-text.js';
import { familyOf, MAX_FSP } from '../../../model/column-type.js';
import { unsupported } from '../../errors.js';
import { asDouble, asDuration, asInteger } from '../conversions/convert.js';
import { durationType, integerType, isTemporal } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { clampDuration, durationOf, fspOfSeconds, LONGEST_DURATION } from './arguments.js';

/** Rounds as TiDB does: from the shortest digits of the seconds within the minute. */
function durationOfSeconds(minutes: number, seconds: number, fsp: number): bigint {
  const [whole, fraction = ''] = (seconds < 1e-6 ? seconds.toFixed(20) : String(seconds)).split('.');
  return durationOf({ hour: 0, minute: minutes, second: Number(whole), microsecond: roundFraction(fraction, fsp) });
}

function withinRange(duration: bigint, name: string): bigint {
  if (duration > LONGEST_DURATION) throw unsupported(`${name} just beyond the range of TIME`);
  return duration;
}

function secondsToTime(seconds: number, fsp: number): bigint {
  if (seconds < 0) return -secondsToTime(-seconds, fsp);
  if (seconds >= 839 * 3600) return LONGEST_DURATION;
  return withinRange(durationOfSeconds(Math.floor(seconds / 60), seconds % 60, fsp), 'SEC_TO_TIME');
}

function makeTime(hours: bigint, minutes: bigint, seconds: number, fsp: number): bigint | null {
  if (minutes < 0n || minutes >= 60n || seconds < 0 || seconds >= 60) return null;
  if (seconds > 0 && seconds < 1e-4) throw unsupported('MAKETIME with less than 0.0001 seconds');
  const size = hours < 0n ? -hours : hours;
  const duration = size > 838n ? LONGEST_DURATION : durationOfSeconds(Number(size * 60n + minutes), seconds, fsp);
  return clampDuration(hours < 0n ? -duration : duration);
}

export const SECONDS_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'time_to_sec',
    arity: [1, 1],
    bind: ([arg], binding) => binding.make('time_to_sec', [asDuration(arg, binding)], integerType(false, 10)),
    evaluate: strict(() => (duration: bigint) => duration / 1_000_000_000n),
  },
  {
    name: 'sec_to_time',
    arity: [1, 1],
    bind([arg], binding) {
      if (familyOf(arg.type) === 'json') throw unsupported('SEC_TO_TIME of JSON');
      return binding.make('sec_to_time', [asDouble(arg, binding)], durationType(fspOfSeconds(arg.type)));
    },
    evaluate: strict(
      ({ type }) =>
        (seconds: number) =>
          secondsToTime(seconds, type.scale),
    ),
  },
  {
    name: 'maketime',
    arity: [3, 3],
    bind([hours, minutes, seconds], binding) {
      const args = [asInteger(hours, binding), asInteger(minutes, binding), asDouble(seconds, binding)];
      return binding.make(
        'maketime',
        args,
        durationType(isTemporal(seconds.type) ? MAX_FSP : fspOfSeconds(seconds.type)),
      );
    },
    evaluate: strict(
      ({ type }) =>
        (hours: bigint, minutes: bigint, seconds: number) =>
          makeTime(hours, minutes, seconds, type.scale),
    ),
  },
];

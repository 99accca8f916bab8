import { type CivilTime, daysInMonth } from '../../../codec/calendar.js';
import { widenYear } from '../../../codec/cast/number.js';
import { packTime } from '../../../codec/packed-time.js';
import { type ColumnType, familyOf, MAX_FSP } from '../../../model/column-type.js';
import type { Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asString } from '../conversions/convert.js';
import { dateType, datetimeType, durationType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { textOf } from '../strings/characters.js';
import { durationOf, literalText, MIDNIGHT } from './arguments.js';
import { MONTH_NAMES } from './days.js';

interface Reading extends CivilTime {
  half?: 'am' | 'pm';
  has24Hours?: boolean;
  has12Hours?: boolean;
}

/** A pattern for the start of the text, and the fields that its match sets: none if they are out of range. */
type Reader = [pattern: RegExp, fields: (...match: string[]) => Partial<Reading> | undefined];

const MODES = ['NO_ZERO_DATE', 'ALLOW_INVALID_DATES'];
const TOKEN = /%.?|\P{White_Space}/gsu;
const LEADING_SPACE = /^\p{White_Space}+/u;
const CLOCK = String.raw`^(\d\d?)(?:\s*$|\s*:\s*(?:$|(\d\d?)(?:\s*$|\s*:\s*(?:$|(\d\d?)`;

const number = (field: keyof CivilTime, least: number, most: number, also: Partial<Reading> = {}): Reader => [
  /^\d\d?/,
  (digits) => (Number(digits) >= least && Number(digits) <= most ? { ...also, [field]: Number(digits) } : undefined),
];
const year = (pattern: RegExp): Reader => [
  pattern,
  (digits) => ({ year: digits.length <= 2 ? widenYear(Number(digits)) : Number(digits) }),
];
const month = (names: string[]): Reader => [
  new RegExp(`^(${names.join('|')})`, 'i'),
  (name) => ({ month: names.findIndex((known) => known.toLowerCase() === name.toLowerCase()) + 1 }),
];
const skip = (pattern: RegExp): Reader => [pattern, () => ({})];

function clock(hour: number, minutes?: string, seconds?: string): Partial<Reading> | undefined {
  if (hour > 23 || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  return { hour, ...(minutes && { minute: Number(minutes) }), ...(seconds && { second: Number(seconds) }) };
}

const READERS: Readonly<Record<string, Reader | undefined>> = {
  '%Y': year(/^\d{1,4}/),
  '%y': year(/^\d\d?/),
  '%M': month(MONTH_NAMES),
  '%b': month(MONTH_NAMES.map((name) => name.slice(0, 3))),
  '%m': number('month', 0, 12),
  '%c': number('month', 0, 12),
  '%d': number('day', 0, 31),
  '%e': number('day', 0, 31),
  '%H': number('hour', 0, 23, { has24Hours: true }),
  '%k': number('hour', 0, 23, { has24Hours: true }),
  '%h': number('hour', 1, 12, { has12Hours: true }),
  '%I': number('hour', 1, 12, { has12Hours: true }),
  '%l': number('hour', 1, 12, { has12Hours: true }),
  '%i': number('minute', 0, 59),
  '%S': number('second', 0, 59),
  '%s': number('second', 0, 59),
  '%f': [/^\d{0,6}/, (digits) => ({ microsecond: Number(digits.padEnd(MAX_FSP, '0')) })],
  '%p': [/^[ap]m/i, (half) => ({ half: /^a/i.test(half) ? 'am' : 'pm' })],
  '%T': [new RegExp(`${CLOCK}))))`), (_, hours, minutes, seconds) => clock(Number(hours), minutes, seconds)],
  '%r': [
    new RegExp(String.raw`${CLOCK}\s*(?:$|([ap])m)))))`, 'i'),
    (_, hours, minutes, seconds, half = 'a') =>
      Number(hours) >= 1 && Number(hours) <= 12
        ? clock((Number(hours) % 12) + (/a/i.test(half) ? 0 : 12), minutes, seconds)
        : undefined,
  ],
  // TiDB reads the day of the year and does nothing with it.
  '%j': [/^\d{1,3}/, (digits) => (Number(digits) > 0 ? {} : undefined)],
  '%#': skip(/^\d*/),
  '%.': skip(/^\p{P}*/u),
  '%@': skip(/^[a-z]*/i),
};

function readFields(text: string, layout: string): Reading | undefined {
  const reading: Reading = { year: 0, month: 0, day: 0, ...MIDNIGHT };
  let rest = text;
  for (const token of layout.match(TOKEN) ?? []) {
    rest = rest.replace(LEADING_SPACE, '');
    if (token === '%') return undefined;
    // The first specifier that the text no longer reaches still counts as present.
    if (rest === '') return { ...reading, ...unreached(token) };
    if (/^%[#.@]/.test(token) && /[^\0-\x7f]/.test(rest)) throw unsupported(`STR_TO_DATE with ${token} beyond ASCII`);
    const reader = READERS[token];
    const match = reader ? reader[0].exec(rest) : rest.startsWith(token) ? [token] : null;
    const fields = match && (reader ? reader[1](...match) : {});
    if (!match || !fields) return undefined;
    Object.assign(reading, fields);
    rest = rest.slice(match[0].length);
  }
  return reading;
}

function unreached(token: string): Partial<Reading> {
  if (token === '%p') throw unsupported('STR_TO_DATE of a text that ends before its AM or PM');
  return token === '%H' ? { has24Hours: true } : token === '%h' ? { has12Hours: true } : {};
}

function settleHour(reading: Reading): CivilTime | undefined {
  const { hour, half, has24Hours, has12Hours } = reading;
  if (!half) return has12Hours && hour === 12 ? { ...reading, hour: 0 } : reading;
  if (hour > 12 && !has24Hours) throw unsupported('STR_TO_DATE with %p after %T or %r');
  return has24Hours || hour === 0 ? undefined : { ...reading, hour: (hour % 12) + (half === 'pm' ? 12 : 0) };
}

function resultType(layout: Expr): ColumnType {
  if (layout.kind !== 'constant') return datetimeType(MAX_FSP);
  const text = literalText(layout) ?? '';
  const has = (specifiers: RegExp) => (text.match(TOKEN) ?? []).some((token) => specifiers.test(token));
  const [hasClock, hasDay] = [has(/%[hHiIsSklfrT]/), has(/%[yYmMcbDde]/)];
  const fsp = text.includes('%f') ? MAX_FSP : 0;
  return hasClock === hasDay ? datetimeType(fsp) : hasClock ? durationType(fsp) : dateType();
}

export const STR_TO_DATE: FunctionDefinition = {
  name: 'str_to_date',
  arity: [2, 2],
  bind(written, binding) {
    const args = written.map((arg) => asString(arg, binding));
    const option = MODES.filter((mode) => binding.sqlMode.has(mode)).join(',');
    return binding.make('str_to_date', args, resultType(args[1]), { option });
  },
  evaluate: strict(({ type, option = '' }) => {
    const [refusesZeros, allowsAnyDay] = MODES.map((mode) => option.includes(mode));
    return (text: Uint8Array, layout: Uint8Array) => {
      const reading = readFields(textOf(text), textOf(layout));
      const time = reading && settleHour(reading);
      if (!time || (!allowsAnyDay && time.month > 0 && time.day > daysInMonth(time.year, time.month))) return null;
      if (familyOf(type) === 'time') return durationOf(time);
      return refusesZeros && time.year * time.month * time.day === 0 ? null : packTime(time);
    };
  }),
};

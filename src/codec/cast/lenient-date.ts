import { TiflightError } from '../../model/errors.js';
import { type CivilTime, daysInMonth, isRealDate } from '../calendar.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../time-zone.js';
import { MARKS, parseOffset, roundFraction } from './date-text.js';
import { showValue } from './errors.js';
import { widenYear } from './number.js';

// How a query reads text or a number as a date (`parseDatetime` in TiDB's pkg/types/time.go). A zero month or day
// passes, and what is no date gives nothing.

export interface DateRules {
  /** Digits of the seconds to round to. */
  scale: number;
  zone: TimeZone;
  /** Whether every month has 31 days, as under ALLOW_INVALID_DATES. */
  allowsInvalidDates: boolean;
}

interface Pieces {
  fields: string[];
  fraction: string;
  offset: string | undefined;
}

const OFFSET = /(?:Z|[+-]\d\d(?::?\d\d)?)$/;
const MARK = new RegExp(`[${MARKS}]`);
const BETWEEN_DATE_AND_CLOCK = /[T\t-\r ]/;
/** The widths of the fields in a date without separators, by its length. */
const COMPACT_WIDTHS: Readonly<Record<number, string | undefined>> = {
  5: '221',
  6: '222',
  7: '2221',
  8: '422',
  9: '22221',
  10: '22222',
  11: '222221',
  12: '222222',
  14: '422222',
};

export function dateFromText(text: string, rules: DateRules): CivilTime | undefined {
  const { fields, fraction, offset } = splitText(text);
  const isCompact = fields.length === 1;
  if (isCompact ? !COMPACT_WIDTHS[fields[0].length] : fields.length < 3) return undefined;
  const written = isCompact ? cut(fields[0], COMPACT_WIDTHS[fields[0].length] ?? '') : fields.slice(0, 6);
  if (!written.every((field) => /^\d{1,18}$/.test(field))) {
    // TiDB fails on these where TiKV gives NULL, so its answer depends on its plan.
    throw new TiflightError('needs-tidb', `tiflight cannot read ${showValue(text)} as a date`, {
      remedy: "Write 'YYYY-MM-DD'",
    });
  }
  const hasSeconds = written.length === 6;
  if (offset !== undefined && !hasSeconds) return undefined;
  // After a compact date, what looks like a fraction goes on with the clock.
  if (isCompact && written.length % 2 === 1) written.push(...cut(fraction, '222'));
  const time = timeOf(written.map(Number));
  const isZero = !isCompact && fraction === '' && written.every((field) => Number(field) === 0);
  if (written[0].length <= 2 && !isZero) time.year = widenYear(time.year);
  const rounded = withFraction(time, hasSeconds ? fraction : '', rules);
  return checked(rounded && offset !== undefined ? inZone(rounded, offset, rules.zone) : rounded, rules);
}

/** From the digits of `[YY]YYMMDD[hhmmss][.fraction]`, whose leading zeros are gone. */
export function dateFromNumber(digits: string, rules: DateRules): CivilTime | undefined {
  if (digits === '0' || digits.startsWith('0.0')) return timeOf([]);
  const [whole, fraction = ''] = digits.split('.');
  if (whole.startsWith('-') || whole.length > 14) return undefined;
  const hasClock = whole.length > 8 || whole === '0';
  const padded = (hasClock ? whole : `${whole}000000`).padStart(14, '0');
  const time = timeOf(cut(padded, '422222').map(Number));
  if (time.year < 100 && whole !== '0') {
    const isBeforeJanuary = (time.year === 0 || time.year === 70) && time.month * 100 + time.day < 101;
    if (isBeforeJanuary) return undefined;
    time.year = widenYear(time.year);
  }
  return checked(withFraction(time, hasClock ? fraction : '', rules), rules);
}

export function isAcceptedDate({ year, month, day }: CivilTime, allowsInvalidDates: boolean): boolean {
  return year <= 9999 && month <= 12 && day <= (allowsInvalidDates || month === 0 ? 31 : daysInMonth(year, month));
}

/** The start of the next second on the zone's clock, if the time is one that it shows. */
export function nextSecond(time: CivilTime, zone: TimeZone): CivilTime | undefined {
  const seconds = isRealTime(time) ? zone.toUtc(secondsFromCivil(time)) : undefined;
  return seconds === undefined ? undefined : civilFromSeconds(zone.toWall(seconds + 1));
}

const isClock = ({ hour, minute, second }: CivilTime): boolean => hour < 24 && minute < 60 && second < 60;
const isRealTime = (time: CivilTime): boolean =>
  time.year <= 9999 && isRealDate(time.year, time.month, time.day) && isClock(time);

function checked(time: CivilTime | undefined, rules: DateRules): CivilTime | undefined {
  return time && time.year >= 0 && isAcceptedDate(time, rules.allowsInvalidDates) && isClock(time) ? time : undefined;
}

function timeOf([year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0]: number[]): CivilTime {
  return { year, month, day, hour, minute, second, microsecond: 0 };
}

function withFraction(time: CivilTime, fraction: string, { scale, zone }: DateRules): CivilTime | undefined {
  const microsecond = roundFraction(fraction, scale);
  return microsecond < 1_000_000 ? { ...time, microsecond } : nextSecond(time, zone);
}

function inZone(time: CivilTime, offset: string, zone: TimeZone): CivilTime | undefined {
  const seconds = parseOffset(offset);
  if (seconds === undefined || !isRealTime(time)) return undefined;
  return civilFromSeconds(zone.toWall(secondsFromCivil(time) - seconds), time.microsecond);
}

function cut(digits: string, widths: string): string[] {
  let end = 0;
  return [...widths].map((width) => {
    end += Number(width);
    return digits.slice(end - Number(width), end);
  });
}

/** An offset and a fraction are taken off the end first, and become fields again if the rest has too few. */
function splitText(text: string): Pieces {
  const offsetAt = text.search(OFFSET);
  const offset = offsetAt > 0 ? text.slice(offsetAt) : undefined;
  const rest = offset ? beforeMarks(text, offsetAt) : text;
  const point = pointIn(rest);
  let fraction = point > 0 ? (/^\d*/.exec(rest.slice(point + 1))?.[0] ?? '') : '';
  const fields = splitFields((point > 0 ? beforeMarks(rest, point) : rest).trim());
  const isComplete = () => fields.length > 5 || (fields.length === 1 && fields[0].length > 4);
  if (fraction !== '' && !isComplete()) {
    fields.push(fraction);
    fraction = '';
  }
  if (!offset || isComplete() || !/^.\d\d(:|$)/.test(offset)) return { fields, fraction, offset };
  return { fields: [...fields, ...offset.slice(1).split(':')], fraction, offset: undefined };
}

function beforeMarks(text: string, position: number): string {
  let end = position;
  while (end > 0 && MARK.test(text[end - 1])) end--;
  return text.slice(0, end);
}

/** Where the last mark other than a sign is, if that is a point. */
function pointIn(text: string): number {
  let at = text.replace(OFFSET, '').length - 1;
  while (at >= 0 && (!MARK.test(text[at]) || '+-'.includes(text[at]))) at--;
  return text[at] === '.' ? at : -1;
}

const isDigit = (character: string): boolean => character >= '0' && character <= '9';

function separates(character: string, fieldsBefore: number): boolean {
  if (isDigit(character)) return false;
  return fieldsBefore > 4 || MARK.test(character) || (fieldsBefore === 2 && BETWEEN_DATE_AND_CLOCK.test(character));
}

/** None if the text is not digits and separators. The last character counts as a digit, whatever it is. */
function splitFields(text: string): string[] {
  if (!isDigit(text.charAt(0))) return [];
  const fields: string[] = [];
  let start = 0;
  for (let at = 1; at < text.length - 1; at++) {
    if (isDigit(text[at])) continue;
    const count = fields.length;
    if (!separates(text[at], count)) return [];
    fields.push(text.slice(start, at));
    while (at + 1 < text.length && separates(text[at + 1], count)) at++;
    start = at + 1;
  }
  return [...fields, text.slice(start)];
}

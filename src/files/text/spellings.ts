import { showValue } from '../../codec/cast/errors.js';
import { invalid, orPass } from '../errors.js';
import type { ReadOptions } from '../input-file.js';

// Rewrites everyday spellings of dates and numbers as TiDB's. What is not recognised is left for the server to judge.

export type DateOrder = NonNullable<ReadOptions['dateOrder']>;
export type DecimalMark = NonNullable<ReadOptions['decimalMark']>;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const NUMERIC_DATE = /^(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:,?[ T]+(.+))?$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const DAY_FIRST =
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-]?(?<month>[a-z]{3,})\.?,?[ /-]?(?<year>\d{4}|\d\d)(?:,? (?<clock>.+))?$/i;
const MONTH_FIRST = /^(?<month>[a-z]{3,})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})(?:,? (?<clock>.+))?$/i;

export function standardClock(text: string): string {
  const standard = text.replace(/\s*(UTC|GMT)$/, '+00:00');
  return standard.replace(
    /(?<![\d:.])(0?[1-9]|1[0-2])((?::\d\d){0,2}(?:\.\d+)?)\s*([ap])\.?m\b\.?/i,
    (_, hour, rest, half) => {
      return `${(Number(hour) % 12) + (/p/i.test(half) ? 12 : 0)}${rest || ':00'}`;
    },
  );
}

/** The only order in which this can be a date, if it has just one. */
export function dateOrderOf(text: string): DateOrder | undefined {
  const [, first, mark, second, year] = NUMERIC_DATE.exec(text) ?? [];
  if (year?.length !== 4) return undefined;
  if (Number(second) > 12) return 'mdy';
  return Number(first) > 12 || mark === '.' ? 'dmy' : undefined;
}

export function dependsOnOrder(text: string): boolean {
  return NUMERIC_DATE.test(text);
}

export function standardDate(text: string, order: DateOrder | undefined): string {
  const join = (parts: unknown[], clock?: string) => parts.join('-') + (clock ? ` ${standardClock(clock)}` : '');
  if (/^\d{5,6}(\.\d+)?$/.test(text) && order !== 'ymd') {
    throw invalid(
      `${showValue(text)} may be a spreadsheet's count of days. Save the column as dates, such as 2024-01-31`,
    );
  }
  const numeric = NUMERIC_DATE.exec(text);
  if (numeric) {
    const [, first, , second, last, clock] = numeric;
    if (order === 'dmy' || (first === second && last.length === 4)) return join([last, second, first], clock);
    if (order) return join(order === 'mdy' ? [last, first, second] : [first, second, last], clock);
    const remedy = orPass('Write it as in 2024-01-31', '--date-order dmy, mdy or ymd');
    throw invalid(`the date ${showValue(text)} can be read in more than one way. ${remedy}`);
  }
  const bare = text.replace(WEEKDAY, '');
  const named = (DAY_FIRST.exec(bare) ?? MONTH_FIRST.exec(bare))?.groups;
  const month = named ? MONTHS.findIndex((name) => name.startsWith(named.month.toLowerCase())) + 1 : 0;
  if (named && month > 0) return join([named.year, month, named.day], named.clock);
  return standardClock(text.replace(/^(\d{4})年(\d\d?)月(\d\d?)日/, '$1-$2-$3'));
}

const SHAPES: Readonly<Record<DecimalMark, RegExp>> = {
  point: /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?(?:e[+-]?\d+)?$/i,
  comma: /^[+-]?(?:\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d+)?(?:e[+-]?\d+)?$/i,
};

const withPlainSign = (text: string): string => text.replace(/^−/, '-').replace(/^\((\d.*)\)$/, '-$1');

/** The only mark with which this can be a number, if it has just one. */
export function decimalMarkOf(text: string): DecimalMark | undefined {
  const [isPoint, isComma] = [SHAPES.point, SHAPES.comma].map((shape) => shape.test(withPlainSign(text)));
  if (isPoint === isComma) return undefined;
  return isPoint ? 'point' : 'comma';
}

/** Whether a number's value depends on which mark is the decimal one, as for `1,234` and `1.234`. */
export const dependsOnMark = (text: string): boolean => /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/.test(withPlainSign(text));

export function standardNumber(text: string, stated: DecimalMark | undefined, doubtsPoint = false): string {
  if (!stated && (doubtsPoint || text.includes(',')) && dependsOnMark(text)) {
    const sign = text.includes(',') ? 'comma' : 'point';
    throw invalid(
      `the ${sign} in ${showValue(text)} may mark thousands or decimals. ${orPass('Write it as in 1234 or 1.2340', '--decimal-mark point or comma')}`,
    );
  }
  const mark = stated ?? decimalMarkOf(text) ?? 'point';
  const signed = withPlainSign(text);
  if (SHAPES[mark].test(signed))
    return signed.replace(mark === 'point' ? /[,'’\s]/g : /[.'’\s]/g, '').replace(',', '.');
  if (decimalMarkOf(text)) throw invalid(`${showValue(text)} is not a number with a decimal ${mark}`);
  return text;
}

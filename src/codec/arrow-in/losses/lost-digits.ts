import { type Data, DataType, DateUnit, type Field, TimeUnit } from 'apache-arrow';
import { type ColumnType, familyOf, MAX_FSP } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { asBuffer, TWO_TO_32 } from '../../bytes.js';
import { castError, showValue } from '../../cast/errors.js';
import { UTC } from '../../time-zone.js';
import { isDocument } from '../kernels/json.js';
import { wordsOf } from '../values/buffers.js';
import { isArrowText } from '../values/byte-values.js';
import { cellText } from '../values/cell-text.js';
import { numbersOf } from '../values/number-values.js';
import { DAY_SECONDS } from '../values/time-values.js';
import { bindValues, valueTypeOf } from '../values/values.js';
import { repeatedKeysCheck } from './repeated-keys.js';

const DAY_MILLISECONDS = 1000 * DAY_SECONDS;
/** Any number of so many digits comes back from a double, and none of more than 17 says more than its double. */
const SAFE_DIGITS = 15;
const MOST_DIGITS = 17;
/** An escape, a quote or a number. */
const JSON_MARKS = /\\.|"|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?/gi;

export const isJsonText = ({ metadata }: Field): boolean => metadata.get('ARROW:extension:name') === 'arrow.json';

/** Whether the nearest double, printed with as many digits, is the same number. */
export function fitsDouble(number: string): boolean {
  if (number.length <= SAFE_DIGITS && !/e/i.test(number)) return true;
  const digitsOf = (text: string) => /[1-9](?:\d*[1-9])?/.exec(text.replace(/e.*|\./gi, ''))?.[0] ?? '';
  const digits = digitsOf(number);
  return digits.length <= MOST_DIGITS && digitsOf(Number(number).toPrecision(digits.length || 1)) === digits;
}

/**
 * A check that throws for a row whose value even the best column for its Arrow type would alter. Nothing if there can
 * be no such value, or if `to` is another column than that.
 */
export function lostDigitsCheck(field: Field, data: Data, to: ColumnType): ((row: number) => void) | undefined {
  if (familyOf(to) === 'json') {
    if (isDocument(valueTypeOf(data.type))) return repeatedKeysCheck(data);
    return isJsonText(field) ? jsonNumbersCheck(data) : undefined;
  }
  const from = valueTypeOf(data.type);
  const hasUnit = DataType.isTimestamp(from) || DataType.isTime(from) || DataType.isDuration(from);
  const keepsMicroseconds = ['datetime', 'timestamp', 'time'].includes(familyOf(to)) && to.scale === MAX_FSP;
  if (hasUnit && from.unit === TimeUnit.NANOSECOND && keepsMicroseconds) {
    return multiplesCheck(
      data,
      1000,
      'has nanoseconds, and TiDB keeps microseconds',
      'Round the column to microseconds, or cast it to a string or an integer',
    );
  }
  if (DataType.isDate(from) && from.unit === DateUnit.MILLISECOND && familyOf(to) === 'date') {
    return multiplesCheck(
      data,
      DAY_MILLISECONDS,
      'has a time of day, which a DATE drops',
      'Cast the column to date32 or to a timestamp',
    );
  }
  return undefined;
}

function jsonNumbersCheck(data: Data): ((row: number) => void) | undefined {
  if (!isArrowText(valueTypeOf(data.type))) return undefined;
  const isInteger = (text: string) =>
    /^-?\d{1,20}$/.test(text) && BigInt(text) >= -(2n ** 63n) && BigInt(text) < 2n ** 64n;
  const bindPlain = (values: Data) => (row: number) => {
    const text = cellText(values, row, UTC);
    let isInString = false;
    for (const [mark] of (typeof text === 'string' ? text : asBuffer(text).toString()).matchAll(JSON_MARKS)) {
      if (mark === '"') isInString = !isInString;
      else if (!isInString && !mark.startsWith('\\') && !fitsDouble(mark) && !isInteger(mark)) {
        throw castError(
          MysqlCode.WarnDataOutOfRange,
          `A JSON number would lose digits of ${showValue(mark)}. Load the column as plain text`,
        );
      }
    }
  };
  return bindValues(data, bindPlain, () => {});
}

/** The same for floats into an integer column, which is how pandas holds integers with NULLs among them. */
export function lostFractionCheck(data: Data, to: ColumnType): ((row: number) => void) | undefined {
  if (!DataType.isFloat(valueTypeOf(data.type)) || familyOf(to) !== 'integer') return undefined;
  const bindPlain = (values: Data) => {
    const numberAt = numbersOf(values);
    return (row: number) => {
      if (Number.isInteger(numberAt(row))) return;
      const remedy = 'Round it, or SET tiflight_replace_definition = ON for a table of the same types as the data';
      throw castError(MysqlCode.TruncatedWrongValue, `${numberAt(row)} is not a whole number. ${remedy}`);
    };
  };
  return bindValues(data, bindPlain, () => {});
}

function multiplesCheck(data: Data, step: number, problem: string, remedy: string): (row: number) => void {
  const highStep = TWO_TO_32 % step;
  const bindPlain = (values: Data) => {
    const words = wordsOf(values.values);
    return (row: number) => {
      if (((words[2 * row + 1] % step) * highStep + (words[2 * row] >>> 0)) % step === 0) return;
      throw castError(MysqlCode.TruncatedWrongValue, `'${cellText(values, row, UTC)}' ${problem}. ${remedy}`);
    };
  };
  return bindValues(data, bindPlain, () => {});
}

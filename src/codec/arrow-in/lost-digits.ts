import { type Data, DataType, DateUnit, TimeUnit } from 'apache-arrow';
import { type ColumnType, familyOf, MAX_FSP } from '../../model/column-type.js';
import { TWO_TO_32 } from '../bytes.js';
import { castError } from '../cast/errors.js';
import { UTC } from '../time-zone.js';
import { wordsOf } from './buffers.js';
import { cellText } from './cell-text.js';
import { DAY_SECONDS } from './time-values.js';
import { bindValues, valueTypeOf } from './values.js';

const DAY_MILLISECONDS = 1000 * DAY_SECONDS;

/**
 * A check that throws for a row whose value even the best column for its Arrow type would round. Nothing if there can
 * be no such value, or if `to` is another column than that.
 */
export function lostDigitsCheck(data: Data, to: ColumnType): ((row: number) => void) | undefined {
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

function multiplesCheck(data: Data, step: number, problem: string, remedy: string): (row: number) => void {
  const highStep = TWO_TO_32 % step;
  const bindPlain = (values: Data) => {
    const words = wordsOf(values.values);
    return (row: number) => {
      if (((words[2 * row + 1] % step) * highStep + (words[2 * row] >>> 0)) % step === 0) return;
      throw castError(1292, `'${cellText(values, row, UTC)}' ${problem}. ${remedy}`);
    };
  };
  return bindValues(data, bindPlain, () => {});
}

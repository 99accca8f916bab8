import { type Data, DataType } from 'apache-arrow';
import { castNumberToDate, castNumberToMembers } from '../../cast/from-number.js';
import { numbersOf } from '../values/number-values.js';
import type { Kernel } from './kernel.js';

function integersOf(data: Data): (row: number) => bigint {
  const numberAt = numbersOf(data);
  return DataType.isInt(data.type) ? (row) => BigInt(data.values[row]) : (row) => BigInt(numberAt(row));
}

/** From a boolean or an integer, into ENUM or SET. */
export const intoMembers: Kernel = (data, { cells, position, type }) => {
  const integerAt = integersOf(data);
  return (row) => {
    cells.setValue(position, castNumberToMembers(type, integerAt(row)));
    return true;
  };
};

/** From an integer such as 20240131, into DATE, DATETIME or TIMESTAMP. */
export const digitsIntoDate: Kernel =
  (data, { cells, position, type, timeZone }) =>
  (row) => {
    cells.setValue(position, castNumberToDate(type, String(data.values[row]), timeZone));
    return true;
  };

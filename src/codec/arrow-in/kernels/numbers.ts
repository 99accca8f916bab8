import { DataType } from 'apache-arrow';
import { type ColumnType, familyOf, integerBits, isUnsigned, MAX_FLOAT } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { TWO_TO_32 } from '../../bytes.js';
import { castError, outOfRange } from '../../cast/errors.js';
import { wordsOf } from '../values/buffers.js';
import { cellText } from '../values/cell-text.js';
import { isWideInteger, numbersOf } from '../values/number-values.js';
import type { Kernel } from './kernel.js';

/** TiDB rounds a float this way, unlike a decimal or text. */
function roundHalfToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

/** From a boolean, an integer or a float. */
export const intoInteger: Kernel = (data, target) => {
  const { cells, position, type } = target;
  const bits = integerBits(type);
  if (bits === 64 && isWideInteger(data.type)) return wideIntoWide(data, target);
  const [min, limit] = isUnsigned(type) ? [0, 2 ** bits] : [-(2 ** (bits - 1)), 2 ** (bits - 1)];
  const numberAt = numbersOf(data);
  const isFloat = DataType.isFloat(data.type);
  return (row) => {
    const value = isFloat ? roundHalfToEven(numberAt(row)) : numberAt(row);
    if (!(value >= min && value < limit)) throw outOfRange(type, String(isFloat ? numberAt(row) : data.values[row]));
    cells.setInt64(position, value | 0, Math.floor(value / TWO_TO_32));
    return true;
  };
};

const wideIntoWide: Kernel = (data, { cells, position, type }) => {
  const words = wordsOf(data.values);
  const differInSign = DataType.isInt(data.type) && data.type.isSigned === isUnsigned(type);
  return (row) => {
    if (differInSign && words[2 * row + 1] < 0) return false;
    cells.setInt64(position, words[2 * row], words[2 * row + 1]);
    return true;
  };
};

const isRoundedToScale = (type: ColumnType): boolean => type.length >= 0 && type.scale >= 0;

/** From a boolean, an integer or a float. */
export const intoFloat: Kernel = (data, { cells, position, type }) => {
  if (isRoundedToScale(type)) return () => false;
  const isSingle = familyOf(type) === 'float';
  const max = isSingle ? MAX_FLOAT : Number.MAX_VALUE;
  const min = isUnsigned(type) ? 0 : -max;
  const numberAt = numbersOf(data);
  return (row) => {
    const value = numberAt(row);
    if (!(value >= min && value <= max)) return false;
    cells.setDouble(position, isSingle ? Math.fround(value) : value);
    return true;
  };
};

/** From a boolean or an integer, whose own 64 bits are stored, even if negative. As text, its characters would be. */
export const intoBit: Kernel = (data, { cells, position, type }) => {
  const numberAt = numbersOf(data);
  const words = isWideInteger(data.type) ? wordsOf(data.values) : undefined;
  const highLimit = 2 ** Math.max(type.length - 32, 0);
  const lowLimit = 2 ** Math.min(type.length, 32);
  return (row) => {
    const low = words ? words[2 * row] : numberAt(row);
    const high = words ? words[2 * row + 1] : Math.floor(low / TWO_TO_32);
    if (high >>> 0 >= highLimit || low >>> 0 >= lowLimit) {
      throw castError(MysqlCode.DataTooLong, `Data too long for BIT(${type.length}): '${data.values[row]}'`);
    }
    cells.setInt64(position, low, high);
    return true;
  };
};

/** From an integer. The number 0 is the zero year, where the text '0' is 2000. */
export const intoYear: Kernel = (data, { cells, position }) => {
  const numberAt = numbersOf(data);
  return (row) => {
    const year = numberAt(row);
    if (year !== 0 && !(year >= 1901 && year <= 2155)) return false;
    cells.setInt32(position, year);
    return true;
  };
};

/** From a whole decimal, which is how the portable types carry a BIT(64). */
export const decimalIntoBit: Kernel =
  (data, { cells, position, type, timeZone }) =>
  (row) => {
    const value = BigInt(String(cellText(data, row, timeZone)));
    if (value >> BigInt(type.length) !== 0n)
      throw castError(MysqlCode.DataTooLong, `Data too long for BIT(${type.length}): '${value}'`);
    cells.setValue(position, value);
    return true;
  };

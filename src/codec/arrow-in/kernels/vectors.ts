import { type Data, DataType } from 'apache-arrow';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { castError } from '../../cast/errors.js';
import { checkDimensions } from '../../cast/vector.js';
import { UTC } from '../../time-zone.js';
import { cellText } from '../values/cell-text.js';
import { numbersOf } from '../values/number-values.js';
import { bindValues, isArrowList, itemStarts, valueTypeOf } from '../values/values.js';
import type { Kernel } from './kernel.js';

/** A list that has only ever been empty or null has items of the null type. */
export function isListOfNumbers(type: DataType): boolean {
  if (!isArrowList(type)) return false;
  const item = valueTypeOf(type.children[0].type);
  return [DataType.isInt, DataType.isFloat, DataType.isDecimal, DataType.isNull].some((matches) => matches(item));
}

const bindNumbers = (data: Data): ((row: number) => number) =>
  DataType.isDecimal(data.type) ? (row) => Number(cellText(data, row, UTC)) : numbersOf(data);

function refuse(element: string): never {
  throw castError(MysqlCode.Unknown, `A vector cannot hold ${element}: its elements are finite 32-bit floats`);
}

export const intoVector: Kernel = (data, { cells, position, type }) => {
  const startOf = itemStarts(data);
  const numberAt = bindValues(data.children[0], bindNumbers, () => refuse('NULL'));
  return (row) => {
    const start = startOf(row);
    const end = startOf(row + 1);
    checkDimensions(type, end - start);
    const out = cells.begin(position).uint32(end - start);
    out.reserve(4 * (end - start));
    for (let item = start; item < end; item++) {
      const number = numberAt(item);
      if (!Number.isFinite(Math.fround(number))) refuse(`'${number}'`);
      out.length = out.buffer.writeFloatLE(number, out.length);
    }
    cells.end(position);
    return true;
  };
};

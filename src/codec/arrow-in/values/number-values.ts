import { type Data, DataType, Precision, util } from 'apache-arrow';
import { TWO_TO_32 } from '../../bytes.js';
import { bitAt, wordsOf } from './buffers.js';

export const isWideInteger = (type: DataType): boolean => DataType.isInt(type) && type.bitWidth === 64;

/** A boolean, an integer or a float as the nearest double. */
export function numbersOf({ type, values, offset }: Data): (row: number) => number {
  if (DataType.isBool(type)) return (row) => bitAt(values, offset + row);
  if (DataType.isFloat(type) && type.precision === Precision.HALF) return (row) => util.uint16ToFloat64(values[row]);
  if (!DataType.isInt(type) || type.bitWidth < 64) return (row) => values[row];
  const words = wordsOf(values);
  if (type.isSigned) return (row) => (words[2 * row] >>> 0) + words[2 * row + 1] * TWO_TO_32;
  return (row) => (words[2 * row] >>> 0) + (words[2 * row + 1] >>> 0) * TWO_TO_32;
}

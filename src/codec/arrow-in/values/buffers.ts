import { type Data, DataType } from 'apache-arrow';
import { TWO_TO_32 } from '../../bytes.js';

// apache-arrow slices a column's values and offsets, but not its bits: those start at `data.offset`.

export const VIEW_BYTES = 16;
/** A view holds a string of up to this length itself. */
export const INLINE_BYTES = 12;

/** The same memory as 32-bit words, low word first, which spares a BigInt for each 64-bit value. */
export function wordsOf(array: ArrayBufferView): Int32Array {
  return new Int32Array(array.buffer, array.byteOffset, array.byteLength >>> 2);
}

export const bitAt = (bits: Uint8Array, index: number): number => (bits[index >>> 3] >> (index & 7)) & 1;

/** Undefined if no value is null. */
export function nullTest(data: Data): ((row: number) => boolean) | undefined {
  if (DataType.isNull(data.type)) return () => true;
  if (data.nullCount === 0) return undefined;
  const { nullBitmap, offset } = data;
  return (row) => bitAt(nullBitmap, offset + row) === 0;
}

/** Reads offsets or dictionary indices of any width. A 64-bit one is exact wherever it could be in range. */
export function positionsOf(array: ArrayLike<number | bigint> & ArrayBufferView): (index: number) => number {
  if (!(array instanceof BigInt64Array || array instanceof BigUint64Array)) return (index) => array[index] as number;
  const words = wordsOf(array);
  return (index) => (words[2 * index] >>> 0) + words[2 * index + 1] * TWO_TO_32;
}

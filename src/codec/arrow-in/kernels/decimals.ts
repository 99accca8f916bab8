import { DataType } from 'apache-arrow';
import { isUnsigned } from '../../../model/column-type.js';
import { DOUBLE_DIGITS, decimalGroups, groupBytes } from '../../decimal.js';
import type { RowCells } from '../../row/row-cells.js';
import { wordsOf } from '../values/buffers.js';
import { isWideInteger, numbersOf } from '../values/number-values.js';
import { type CellTarget, type Kernel, storeOf } from './kernel.js';
import { Magnitude } from './magnitude.js';

const GROUP_DIGITS = 9;
/** Parsed, since `**` need not be exact. A double holds each of them exactly. */
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** From a boolean, an integer, a float or a decimal. */
export const intoDecimal: Kernel = (data, target) => {
  const { type } = data;
  if (DataType.isFloat(type)) return floatIntoDecimal(data, target);
  const value = new Magnitude();
  const store = decimalStore(target, value, DataType.isDecimal(type) ? type.scale : 0);
  if (!DataType.isDecimal(type) && !isWideInteger(type)) {
    const numberAt = numbersOf(data);
    return (row) => {
      value.setSmall(numberAt(row));
      return store();
    };
  }
  const words = wordsOf(data.values);
  const count = DataType.isDecimal(type) ? type.bitWidth / 32 : 2;
  const isSigned = !DataType.isInt(type) || type.isSigned;
  const storeAny = (row: number) => {
    value.setWords(words, row * count, count, isSigned);
    return store();
  };
  const isAlike = count === 4 && DataType.isDecimal(type) && type.scale === target.type.scale;
  return isAlike && target.type.scale <= GROUP_DIGITS ? storeOf(new SmallDecimals(words, target, storeAny)) : storeAny;
};

/** From 128 bits at the column's own scale, of up to 9. It takes the usual value: from 0 up to 10^9 unscaled. */
class SmallDecimals {
  private readonly cells: RowCells;
  private readonly position: number;
  private readonly precision: number;
  private readonly scale: number;
  private readonly size: number;
  private readonly fractionBytes: number;
  private readonly factor: number;
  private readonly limit: number;

  constructor(
    private readonly words: Int32Array,
    { cells, position, type: { length, scale } }: CellTarget,
    private readonly storeOther: (row: number) => boolean,
  ) {
    this.cells = cells;
    this.position = position;
    this.precision = length;
    this.scale = scale;
    this.size = 2 + decimalGroups(length, scale).reduce((sum, digits) => sum + groupBytes(digits), 0);
    this.fractionBytes = groupBytes(scale);
    this.factor = POWERS_OF_TEN[scale] | 0;
    this.limit = POWERS_OF_TEN[Math.min(length, GROUP_DIGITS)] | 0;
  }

  store(row: number): boolean {
    const { words, cells, position, factor } = this;
    const unscaled = words[4 * row];
    const higher = words[4 * row + 1] | words[4 * row + 2] | words[4 * row + 3];
    if (higher !== 0 || unscaled < 0 || unscaled >= this.limit) return this.storeOther(row);
    const out = cells.begin(position);
    out.reserve(this.size);
    const { buffer, length: start } = out;
    let whole = (unscaled / factor) | 0;
    let at = start + this.size;
    out.length = at;
    for (let left = this.fractionBytes, rest = unscaled - whole * factor; left > 0; left--, rest >>= 8)
      buffer[--at] = rest;
    for (; at > start + 2; whole >>= 8) buffer[--at] = whole;
    buffer[at] ^= 0x80;
    buffer[start] = this.precision;
    buffer[start + 1] = this.scale;
    cells.end(position);
    return true;
  }
}

/** TiDB goes by a double's shortest digits. Where those fit the scale, as a price's do, they need not be printed. */
const floatIntoDecimal: Kernel = (data, target) => {
  const scale = Math.min(target.type.scale, DOUBLE_DIGITS);
  const factor = POWERS_OF_TEN[scale];
  const numberAt = numbersOf(data);
  const value = new Magnitude();
  const store = decimalStore(target, value, scale);
  return (row) => {
    const number = numberAt(row);
    const unscaled = Math.round(number * factor);
    if (!(Math.abs(unscaled) < POWERS_OF_TEN[DOUBLE_DIGITS] && unscaled / factor === number)) return false;
    value.setSmall(unscaled);
    return store();
  };
};

/**
 * Writes `value` at the column's precision and scale, last group first, which destroys it. False if it does not fit.
 */
function decimalStore({ cells, position, type }: CellTarget, value: Magnitude, valueScale: number): () => boolean {
  const groups = Uint8Array.from(decimalGroups(type.length, type.scale));
  const sizes = groups.map(groupBytes);
  const size = sizes.reduce((sum, bytes) => sum + bytes, 0);
  const mayBeNegative = !isUnsigned(type);
  return () => {
    if (value.isNegative && !mayBeNegative) return false;
    if (valueScale > type.scale) roundOff(value, valueScale - type.scale);
    const mask = value.isNegative && !value.isZero ? 0xff : 0;
    const out = cells.begin(position).byte(type.length).byte(type.scale);
    out.reserve(size);
    const { buffer } = out;
    out.length += size;
    let at = out.length;
    let zerosLeft = Math.max(type.scale - valueScale, 0);
    for (let i = groups.length - 1; i >= 0; i--) {
      const zeros = Math.min(groups[i], zerosLeft);
      zerosLeft -= zeros;
      let group = (value.divide(POWERS_OF_TEN[groups[i] - zeros]) * POWERS_OF_TEN[zeros]) | 0;
      for (let left = sizes[i]; left > 0; left--, group >>= 8) buffer[--at] = group ^ mask;
    }
    buffer[at] ^= 0x80;
    cells.end(position);
    return value.isZero;
  };
}

/** Half away from zero. */
function roundOff(value: Magnitude, digits: number): void {
  for (let left = digits - 1; left > 0; left -= GROUP_DIGITS) value.divide(POWERS_OF_TEN[Math.min(left, GROUP_DIGITS)]);
  if (value.divide(10) >= 5) value.increment();
}

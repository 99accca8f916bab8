import { Decimal } from 'apache-arrow';
import { type ColumnType, DECIMAL128_DIGITS } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { TWO_TO_32 } from '../../bytes.js';
import { type ChunkColumn, DECIMAL_WIDTH } from '../../chunk/chunk.js';
import { fixedKernel, type Kernel, type Target } from '../kernel.js';

// A cell: u8 integer digits, u8 fraction digits, u8 display scale, u8 negative, then nine u32 words in base 10^9.
// The integer's words come first, then the fraction's, of which the last is left-aligned. Both counts vary from
// cell to cell. Arrow wants one two's complement integer at the column's scale.

const POWERS = Int32Array.from({ length: 10 }, (_, exponent) => 10 ** exponent);
const wordsFor = (digits: number): number => ((digits + 8) / 9) | 0;

export function decimalKernel({ length: precision, scale }: ColumnType): Kernel {
  const lanes = precision <= DECIMAL128_DIGITS ? 4 : 8;
  return fixedKernel(new Decimal(scale, precision, 32 * lanes), 4 * lanes, (column, from, to, target) => {
    const rest = lanes === 4 && scale <= 9 ? writeSmall(column, from, to, target, precision, scale) : from;
    const at = ((target.dataAt + target.dataBytes) >> 2) + lanes * (rest - from);
    writeDecimals(column, rest, to, target.memory.int32, at, precision, scale, lanes);
  });
}

/**
 * Prices and quantities: cells at the column's scale with at most one word on each side of the point, whose value fits
 * 32 bits. It stops at the first other cell, and gives its row.
 */
function writeSmall(
  { view, dataAt }: ChunkColumn,
  from: number,
  to: number,
  target: Target,
  precision: number,
  scale: number,
): number {
  const out = target.memory.int32;
  const factor = POWERS[scale];
  const divisor = POWERS[9 - scale];
  const integerLimit = Math.min(10 ** (precision - scale), Math.floor(2 ** 31 / factor), 1e9) | 0;
  let at = (target.dataAt + target.dataBytes) >> 2;
  // Stores are most of the cost, and this leaves one for each value that is not negative.
  out.fill(0, at, at + 4 * (to - from));
  for (let cell = dataAt + DECIMAL_WIDTH * from, row = from; row < to; row++, cell += DECIMAL_WIDTH, at += 4) {
    const head = view.getInt32(cell, true);
    const first = view.getInt32(cell + 4, true);
    const second = view.getInt32(cell + 8, true);
    if (head === 0) continue;
    const integerDigits = head & 0xff;
    const integer = integerDigits === 0 ? 0 : first;
    if (integerDigits > 9 || ((head >> 8) & 0xff) !== scale || integer >= integerLimit) return row;
    const fraction = scale === 0 ? 0 : integerDigits === 0 ? first : second;
    const value = (Math.imul(integer, factor) + ((fraction / divisor) | 0)) | 0;
    if (head >>> 24 === 0 || value === 0) out[at] = value;
    else {
      out[at] = -value;
      out[at + 1] = out[at + 2] = out[at + 3] = -1;
    }
  }
  return to;
}

function writeDecimals(
  column: ChunkColumn,
  from: number,
  to: number,
  out: Int32Array,
  start: number,
  precision: number,
  scale: number,
  lanes: number,
): void {
  const { view } = column;
  const scaleWords = wordsFor(scale);
  const lastFactor = POWERS[scale - 9 * (scaleWords - 1)];
  const lastDivisor = 1e9 / lastFactor;
  const largestUsual = Math.min(10 ** precision - 1, Number.MAX_SAFE_INTEGER);
  let at = start;
  for (
    let cell = column.dataAt + DECIMAL_WIDTH * from, row = from;
    row < to;
    row++, cell += DECIMAL_WIDTH, at += lanes
  ) {
    const head = view.getInt32(cell, true);
    if (head === 0) {
      for (let lane = 0; lane < lanes; lane++) out[at + lane] = 0;
      continue;
    }
    let word = cell + 4;
    let value = 0;
    for (let digits = head & 0xff; digits > 0; digits -= 9, word += 4) value = value * 1e9 + view.getInt32(word, true);
    if (scaleWords > 0) {
      for (let left = scaleWords; left > 1; left--, word += 4) value = value * 1e9 + view.getInt32(word, true);
      value = value * lastFactor + view.getInt32(word, true) / lastDivisor;
    }
    // A double is exact for the usual cell, which is small and at the column's own scale.
    if (((head >> 8) & 0xff) !== scale || value > largestUsual) {
      checkFits(view, cell, precision, scale);
      writeWide(view, cell, scale, out, at, lanes);
      continue;
    }
    const signed = head >>> 24 ? -value : value;
    const sign = signed < 0 ? -1 : 0;
    out[at] = signed;
    out[at + 1] = Math.floor(signed / TWO_TO_32);
    for (let lane = 2; lane < lanes; lane++) out[at + lane] = sign;
  }
}

/** TiDB lets a computed value outgrow its type. In Arrow that would be an invalid value, or a wrapped one. */
function checkFits(view: DataView, cell: number, precision: number, scale: number): void {
  let digits = 0;
  for (let word = cell + 4, left = wordsFor(view.getUint8(cell)); left > 0 && digits === 0; word += 4, left--) {
    const value = view.getInt32(word, true);
    if (value > 0) digits = String(value).length + 9 * (left - 1);
  }
  if (digits + scale <= precision) return;
  const problem = `A result has ${digits + scale} digits, and its Arrow decimal holds ${precision}`;
  throw new TiflightError('needs-tidb', problem, { remedy: `CAST it to DECIMAL(65,${scale}), or to CHAR` });
}

/** 16 bits each, low first, so that a limb times 10^9 is exact in a double. */
const limbs = new Uint16Array(16);

function multiplyAdd(count: number, factor: number, addend: number): void {
  let carry = addend;
  for (let i = 0; i < count; i++) {
    const product = limbs[i] * factor + carry;
    carry = Math.floor(product / 65_536);
    limbs[i] = product - carry * 65_536;
  }
}

/** Any cell: digits beyond the scale are rounded half away from zero. */
function writeWide(view: DataView, cell: number, scale: number, out: Int32Array, at: number, lanes: number): void {
  const count = 2 * lanes;
  const fractionAt = cell + 4 + 4 * wordsFor(view.getUint8(cell));
  const fractionWords = wordsFor(view.getUint8(cell + 1));
  limbs.fill(0);
  for (let word = cell + 4; word < fractionAt; word += 4) multiplyAdd(count, 1e9, view.getInt32(word, true));
  for (let index = 0, left = scale; left >= 0; index++, left -= 9) {
    const word = index < fractionWords ? view.getInt32(fractionAt + 4 * index, true) : 0;
    if (left >= 9) multiplyAdd(count, 1e9, word);
    else multiplyAdd(count, POWERS[left], Math.round(word / POWERS[9 - left]));
  }
  if (view.getUint8(cell + 3)) {
    for (let i = 0; i < count; i++) limbs[i] = ~limbs[i];
    multiplyAdd(count, 1, 1);
  }
  for (let lane = 0; lane < lanes; lane++) out[at + lane] = limbs[2 * lane] | (limbs[2 * lane + 1] << 16);
}

import { Decimal, Int64 } from 'apache-arrow';
import {
  type ColumnType,
  columnType,
  DECIMAL128_DIGITS,
  familyOf,
  integerBits,
  isUnsigned,
  TypeCode,
} from '../../../model/column-type.js';
import type { ResultColumn } from '../../../model/result-column.js';
import { formatDuration } from '../../arrow-in/values/time-text.js';
import type { ChunkColumn } from '../../chunk/chunk.js';
import { readDecimalCell } from '../../chunk/values.js';
import { formatDecimal, powerOfTen, rescale } from '../../decimal.js';
import { fixedKernel, type Kernel } from '../kernel.js';
import { integerKernel, writeBits } from './numbers.js';
import { printingKernel } from './strings.js';
import { timestampKernel } from './times.js';
import { vectorKernel } from './vectors.js';

const UINT64_DIGITS = 20;
/**
 * The time zone of a portable timestamp. Arrow takes an empty zone for none. The JDBC driver needs exactly that: with
 * no zone it refuses to give an Instant, and with a named one it refuses `getObject`. The string is boxed because
 * apache-arrow would leave out a plain ''.
 */
const EMPTY_ZONE: string = Object('');

/** A type that JDBC and Spark read rightly, where the native one is not. */
export function portableKernel(column: ResultColumn): Kernel | undefined {
  const { name, type, isForJdbc } = column;
  switch (familyOf(type)) {
    case 'integer':
      return isUnsigned(type) ? unsignedKernel(type) : undefined;
    case 'bit':
      if (type.length === 1) return undefined;
      return type.length > 1 && type.length < 64 ? fixedKernel(new Int64(), 8, writeBits) : decimalOfUint64(writeBits);
    case 'decimal':
      return type.length > DECIMAL128_DIGITS ? textKernel(name, type, decimalText) : undefined;
    case 'timestamp':
      return timestampKernel(column, isForJdbc ? EMPTY_ZONE : undefined);
    case 'time':
      return textKernel(name, type, timeText);
    case 'vector':
      return vectorKernel({ ...type, length: -1 });
    case 'null':
      return textKernel(name, type, () => '');
    default:
      return undefined;
  }
}

function unsignedKernel(type: ColumnType): Kernel {
  const bits = integerBits(type);
  if (bits === 64) return decimalOfUint64(integerKernel(type).write);
  return integerKernel(columnType(bits === 8 ? TypeCode.SmallInt : bits === 32 ? TypeCode.BigInt : TypeCode.Int));
}

/** `writeUint64` fills the first half of the place, and its values are then spread out from the last. */
function decimalOfUint64(writeUint64: Kernel['write']): Kernel {
  return fixedKernel(new Decimal(0, UINT64_DIGITS, 128), 16, (column, from, to, target) => {
    writeUint64(column, from, to, target);
    const out = target.memory.int32;
    const start = (target.dataAt + target.dataBytes) >> 2;
    for (let row = to - from - 1; row >= 0; row--) {
      const at = start + 4 * row;
      out[at + 1] = out[start + 2 * row + 1];
      out[at] = out[start + 2 * row];
      out[at + 2] = out[at + 3] = 0;
    }
  });
}

type CellText = (column: ChunkColumn, row: number, type: ColumnType) => string;

const textKernel = (name: string, type: ColumnType, textOf: CellText): Kernel =>
  printingKernel(name, (column, row, out) => out.bytes(Buffer.from(textOf(column, row, type))));

const decimalText: CellText = (column, row, type) =>
  formatDecimal({ unscaled: rescale(readDecimalCell(column, row, type), type.scale), scale: type.scale });

const timeText: CellText = ({ view, dataAt }, row, type) => {
  const scale = type.scale >= 0 && type.scale <= 6 ? type.scale : 6;
  return formatDuration(view.getBigInt64(dataAt + 8 * row, true) / powerOfTen(9 - scale), scale);
};

import { type Data, DataType, type Decimal, Precision } from 'apache-arrow';
import { plainDigits } from '../../cast/lenient-number.js';
import { formatDecimal, rescale } from '../../decimal.js';
import { civilFromSeconds, type TimeZone } from '../../time-zone.js';
import { shortestSingle } from '../../value-text.js';
import { ByteValues, isArrowBytes, isArrowText } from './byte-values.js';
import { numbersOf } from './number-values.js';
import { formatCivil, formatDuration } from './time-text.js';
import { isInstant, isNearCalendar, TimeValues } from './time-values.js';

/** A value that is not null, as a literal for TiDB's rules to cast or for a message to show. An instant is shown in `timeZone`. */
export function cellText(data: Data, row: number, timeZone: TimeZone): string | Uint8Array {
  const { type } = data;
  if (isArrowText(type) || isArrowBytes(type)) {
    const values = new ByteValues(data);
    values.seek(row);
    return values.bytes.subarray(values.start, values.end);
  }
  if (DataType.isInt(type)) return String(data.values[row]);
  if (DataType.isDecimal(type))
    return decimalText(type, data.values.subarray(row * data.stride, (row + 1) * data.stride));
  if (DataType.isDate(type) || DataType.isTimestamp(type)) return dateText(data, row, timeZone);
  if (DataType.isTime(type) || DataType.isDuration(type))
    return formatDuration(BigInt(data.values[row]), 3 * type.unit);
  return String(numbersOf(data)(row));
}

/** How TiDB puts a float into a string: the fewest digits that give it back at its own width, and no exponent. */
export function floatAsString(data: Data, row: number): string {
  const value = numbersOf(data)(row);
  if (!Number.isFinite(value)) return String(value);
  if (Object.is(value, -0)) return '-0';
  const isDouble = DataType.isFloat(data.type) && data.type.precision === Precision.DOUBLE;
  return plainDigits(isDouble ? value : shortestSingle(value));
}

function decimalText({ bitWidth, scale }: Decimal, words: Uint32Array): string {
  const bits = words.reduceRight((high, word) => (high << 32n) | BigInt(word), 0n);
  return scaledText(BigInt.asIntN(bitWidth, bits), scale);
}

function scaledText(unscaled: bigint, scale: number): string {
  return scale < 0 ? String(rescale({ unscaled, scale }, 0)) : formatDecimal({ unscaled, scale });
}

export function dateText(data: Data, row: number, timeZone: TimeZone): string {
  const values = new TimeValues(data);
  values.seek(row);
  const { seconds, nanoseconds } = values;
  if (!isNearCalendar(seconds)) return `${seconds} seconds from 1970`;
  const wall = isInstant(data.type) ? timeZone.toWall(seconds) : seconds;
  return formatCivil(
    civilFromSeconds(wall),
    nanoseconds,
    DataType.isTimestamp(data.type) ? 3 * data.type.unit : undefined,
  );
}

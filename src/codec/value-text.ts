import { isUtf8 } from 'node:buffer';
import { type ColumnType, familyOf } from '../model/column-type.js';
import type { Value } from '../model/value.js';
import { formatCivil, formatDuration } from './arrow-in/values/time-text.js';
import { asBuffer, toHex } from './bytes.js';
import { formatDecimal } from './decimal.js';
import { unpackTime } from './packed-time.js';

/** Enough to tell any two 32-bit floats apart. */
const SINGLE_DIGITS = 9;

/** For a message, which unlike `valueText` shows any bytes, and names a TIMESTAMP's zone. */
export function describeValue(type: ColumnType, value: Value): string {
  if (value instanceof Uint8Array && !isUtf8(value)) return `0x${toHex(value)}`;
  return valueText(type, value) + (value !== null && familyOf(type) === 'timestamp' ? ' UTC' : '');
}

/** As TiDB stores it in a definition: a TIMESTAMP in UTC, and bytes that are not UTF-8 damaged. */
export function valueText(type: ColumnType, value: Value): string {
  if (value === null) return 'null';
  if (value instanceof Uint8Array) return asBuffer(value).toString();
  if (typeof value === 'number') return String(familyOf(type) === 'float' ? shortestSingle(value) : value);
  if (typeof value !== 'bigint') return formatDecimal(value);
  const scale = Math.max(type.scale, 0);
  switch (familyOf(type)) {
    case 'date':
      return formatPacked(value, undefined);
    case 'datetime':
    case 'timestamp':
      return formatPacked(value, scale);
    case 'time':
      return formatDuration(value / 10n ** BigInt(9 - scale), scale);
    case 'enum':
      return type.elements[Number(value) - 1] ?? '';
    case 'set':
      return type.elements.filter((_, bit) => (value >> BigInt(bit)) & 1n).join(',');
    default:
      return String(value);
  }
}

/** The number with the fewest digits that is the same 32-bit float. */
export function shortestSingle(value: number): number {
  for (let digits = 1; digits < SINGLE_DIGITS; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === Math.fround(value)) return short;
  }
  return Number(value.toPrecision(SINGLE_DIGITS));
}

function formatPacked(packed: bigint, scale: number | undefined): string {
  const time = unpackTime(packed);
  return formatCivil(time, time.microsecond * 1000, scale);
}

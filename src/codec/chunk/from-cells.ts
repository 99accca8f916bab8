// Cells of row format 2 into the slots of a chunk's columns, as TiKV converts them.

import { type ColumnType, familyOf } from '../../model/column-type.js';
import { damagedData } from '../byte-reader.js';
import { groupBytes } from '../decimal.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../time-zone.js';
import { dateCellAt } from './date-cell.js';

/** The low half of an integer cell, which has 1, 2, 4 or 8 bytes. */
export function lowHalf(bytes: Uint8Array, start: number, size: number, isSigned: boolean): number {
  if (size === 8 || size === 4) {
    return bytes[start] | (bytes[start + 1] << 8) | (bytes[start + 2] << 16) | (bytes[start + 3] << 24);
  }
  if (size !== 1 && size !== 2) throw damagedData(`an integer in a row has ${size} bytes`);
  const bits = size === 1 ? bytes[start] : bytes[start] | (bytes[start + 1] << 8);
  return isSigned ? (bits << (32 - 8 * size)) >> (32 - 8 * size) : bits;
}

export function highHalf(bytes: Uint8Array, start: number, size: number, isSigned: boolean): number {
  if (size === 8) return lowHalf(bytes, start + 4, 4, false);
  return isSigned && bytes[start + size - 1] & 0x80 ? -1 : 0;
}

/** Converts one cell into the zeroed slot at `at` of a chunk's column. */
export type SlotWriter = (cell: Uint8Array, start: number, size: number, out: DataView, at: number) => void;

export const integerWriter =
  (isSigned: boolean): SlotWriter =>
  (cell, start, size, out, at) => {
    out.setInt32(at, lowHalf(cell, start, size, isSigned), true);
    out.setInt32(at + 4, highHalf(cell, start, size, isSigned), true);
  };

export const writeDouble: SlotWriter = (cell, start, size, out, at) => {
  if (size !== 8) throw damagedData(`a float in a row has ${size} bytes`);
  const mask = cell[start] & 0x80 ? 0 : 0xff;
  for (let i = 1; i < 8; i++) out.setUint8(at + 7 - i, cell[start + i] ^ mask);
  out.setUint8(at + 7, cell[start] ^ (mask | 0x80));
};

const scratch = new DataView(new ArrayBuffer(8));

export const writeFloat: SlotWriter = (cell, start, size, out, at) => {
  writeDouble(cell, start, size, scratch, 0);
  out.setFloat32(at, scratch.getFloat64(0, true), true);
};

const DATE_TAG = 0b1110;

// From the day down to the second, a chunk's time has the bits of a packed time. Above them it has the year at bit 50
// and the month at 46; below them the microseconds at bit 4, over a tag for the type.
export function timeWriter(type: ColumnType, zone: TimeZone): SlotWriter {
  const family = familyOf(type);
  const isTimestamp = family === 'timestamp';
  const tag = family === 'date' ? DATE_TAG : (Math.max(type.scale, 0) << 1) | Number(isTimestamp);
  const changesZone = isTimestamp && zone.fixedOffset !== 0;
  return (cell, start, size, out, at) => {
    const low = lowHalf(cell, start, size, false);
    const high = highHalf(cell, start, size, false);
    const months = high >>> 14;
    out.setInt32(at, (low & 0xff000000) | ((low & 0xfffff) << 4) | tag, true);
    out.setInt32(at + 4, ((months / 13) << 18) | ((months % 13) << 14) | (high & 0x3fff), true);
    if (changesZone && high !== 0) moveToZone(out, at, zone);
  };
}

function moveToZone(out: DataView, at: number, zone: TimeZone): void {
  const low = out.getInt32(at, true);
  const utc = secondsFromCivil(dateCellAt(out, at));
  const { year, month, day, hour, minute, second } = civilFromSeconds(zone.toWall(utc));
  out.setInt32(at, (minute << 30) | (second << 24) | (low & 0xffffff), true);
  out.setInt32(at + 4, (year << 18) | (month << 14) | (day << 9) | (hour << 4) | (minute >> 2), true);
}

export const MAX_DECIMAL_WORDS = 9;
const POWERS_OF_TEN = Int32Array.from({ length: 10 }, (_, exponent) => 10 ** exponent);

// u8 integer digits, u8 fraction digits, u8 scale, u8 negative, then words of 9 digits. Like TiKV, this leaves out
// leading words that are zero, so the count of integer digits varies from value to value.
export const writeDecimal: SlotWriter = (cell, start, size, out, at) => {
  const scale = cell[start + 1];
  const storedDigits = cell[start] - scale;
  const integerWords = ((storedDigits + 8) / 9) | 0;
  const words = integerWords + (((scale + 8) / 9) | 0);
  const mask = cell[start + 2] & 0x80 ? 0 : 0xff;
  if (storedDigits < 0 || words > MAX_DECIMAL_WORDS) throw damagedData('a decimal has a bad precision or scale');
  let integerDigits = storedDigits;
  let from = start + 2;
  let to = at + 4;
  for (let word = 0, flip = mask ^ 0x80; word < words; word++) {
    const isInteger = word < integerWords;
    const partial = isInteger ? (word === 0 ? storedDigits % 9 : 0) : word === words - 1 ? scale % 9 : 0;
    const digits = partial || 9;
    let group = 0;
    for (const end = from + groupBytes(digits); from < end; flip = mask) group = (group << 8) | (cell[from++] ^ flip);
    if (isInteger && group === 0 && to === at + 4) integerDigits -= digits;
    else {
      out.setInt32(to, isInteger ? group : group * POWERS_OF_TEN[9 - digits], true);
      to += 4;
    }
  }
  if (from > start + size) throw damagedData('a decimal is cut short');
  const isBareZero = integerDigits === 0 && scale === 0;
  out.setInt32(at, isBareZero ? 1 : integerDigits | (scale << 8) | (scale << 16) | ((mask & 1) << 24), true);
};

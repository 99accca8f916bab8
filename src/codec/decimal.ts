import type { Decimal } from '../model/value.js';
import { type ByteReader, damagedData } from './byte-reader.js';
import type { ByteWriter } from './byte-writer.js';

// A stored decimal, as `WriteBin` in TiDB's pkg/types/mydecimal.go has its digits:
// precision, scale, then groups of 9 digits going outward from the point, each big-endian. The outermost group of
// each side may be shorter. A negative number has every byte inverted; then the first bit is flipped.

const BYTES_FOR_DIGITS = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4];

const POWERS_OF_TEN = Array.from({ length: 163 }, (_, exponent) => 10n ** BigInt(exponent));

export const powerOfTen = (exponent: number): bigint => POWERS_OF_TEN[exponent] ?? 10n ** BigInt(exponent);

/** A double holds any integer of this many digits exactly, and no two decimals of as many are the same double. */
export const DOUBLE_DIGITS = 15;
const GROUP_LIMITS = Int32Array.from({ length: 10 }, (_, digits) => Number(POWERS_OF_TEN[digits]));

const knownGroups = new Map<number, readonly number[]>();

/** The digits in each group of the stored form, left to right. */
export function decimalGroups(precision: number, scale: number): readonly number[] {
  const known = knownGroups.get(256 * precision + scale);
  if (known) return known;
  const integerDigits = precision - scale;
  const fullGroups = Array<number>(Math.floor(integerDigits / 9) + Math.floor(scale / 9)).fill(9);
  const groups = [integerDigits % 9, ...fullGroups, scale % 9].filter((digits) => digits > 0);
  knownGroups.set(256 * precision + scale, groups);
  return groups;
}

export const groupBytes = (digits: number): number => BYTES_FOR_DIGITS[digits];

/** `unscaled` is at `scale` and has at most `precision` digits. */
export function writeDecimal(out: ByteWriter, unscaled: bigint, precision: number, scale: number): void {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(precision, '0');
  if (digits.length > precision) throw new RangeError(`${unscaled} has more than ${precision} digits`);
  const mask = unscaled < 0n ? 0xff : 0;
  const first = out.byte(precision).byte(scale).length;
  let at = 0;
  for (const count of decimalGroups(precision, scale)) {
    const group = Number(digits.slice(at, at + count));
    for (let shift = 8 * groupBytes(count) - 8; shift >= 0; shift -= 8) out.byte((group >> shift) ^ mask);
    at += count;
  }
  out.buffer[first] ^= 0x80;
}

export function readDecimal(input: ByteReader): Decimal {
  const precision = input.byte();
  const scale = input.byte();
  if (precision === 0 || scale > precision) throw damagedData(`a decimal has ${precision} digits and scale ${scale}`);
  const first = input.position;
  const mask = input.buffer[first] & 0x80 ? 0 : 0xff;
  let magnitude = 0n;
  let small = 0;
  for (const count of decimalGroups(precision, scale)) {
    let group = 0;
    for (let i = groupBytes(count); i > 0; i--) {
      const flip = input.position === first ? mask ^ 0x80 : mask;
      group = group * 256 + (input.byte() ^ flip);
    }
    if (precision <= DOUBLE_DIGITS) small = small * GROUP_LIMITS[count] + group;
    else magnitude = magnitude * powerOfTen(count) + BigInt(group);
  }
  magnitude ||= BigInt(small);
  return { unscaled: mask ? -magnitude : magnitude, scale };
}

/** The unscaled value at another scale, rounded half away from zero. */
export function rescale({ unscaled, scale }: Decimal, newScale: number): bigint {
  if (newScale >= scale) return unscaled * powerOfTen(newScale - scale);
  const divisor = powerOfTen(scale - newScale);
  const half = divisor / 2n;
  return (unscaled + (unscaled < 0n ? -half : half)) / divisor;
}

export function formatDecimal({ unscaled, scale }: Decimal): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  const text = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  return unscaled < 0n ? `-${text}` : text;
}

/** The digits before the point, without leading zeros. */
export function wholeDigits({ unscaled, scale }: Decimal): number {
  return unscaled === 0n ? 0 : Math.max(String(unscaled < 0n ? -unscaled : unscaled).length - scale, 0);
}

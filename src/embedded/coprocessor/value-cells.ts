import { ByteReader } from '../../codec/byte-reader.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { highHalf, lowHalf, MAX_DECIMAL_WORDS, writeDouble } from '../../codec/chunk/from-cells.js';
import { isStoredSigned } from '../../codec/datum.js';
import { DOUBLE_DIGITS, groupBytes, readDecimal, rescale, writeDecimal } from '../../codec/decimal.js';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Decimal, Value } from '../../model/value.js';
import { type Column, NULL_CELL } from './batch.js';

// Between a batch's cells and the `Value`s that expressions work on.

type CellReader = (bytes: Buffer, start: number, end: number) => Value;

/** A string that it gives is a view of the batch: see `detached`. */
export function valueReader(type: ColumnType): (column: Column, row: number) => Value {
  const read = cellReader(type);
  return ({ bytes, starts, ends }, row) => (starts[row] === NULL_CELL ? null : read(bytes, starts[row], ends[row]));
}

/** The same value, fit to outlast its batch. */
export const detached = (value: Value): Value => (value instanceof Uint8Array ? Buffer.from(value) : value);

function cellReader(type: ColumnType): CellReader {
  switch (familyOf(type)) {
    case 'string':
    case 'json':
    case 'vector':
      return (bytes, start, end) => bytes.subarray(start, end);
    case 'float':
      return (bytes, start, end) => Math.fround(readDouble(bytes, start, end));
    case 'double':
      return readDouble;
    case 'decimal':
      return readDecimalCell;
    default:
      return integerReader(isStoredSigned(type));
  }
}

const scratch = new DataView(new ArrayBuffer(8));

function readDouble(bytes: Buffer, start: number, end: number): number {
  writeDouble(bytes, start, end - start, scratch, 0);
  return scratch.getFloat64(0, true);
}

const integerReader =
  (isSigned: boolean): CellReader =>
  (bytes, start, end) => {
    scratch.setInt32(0, lowHalf(bytes, start, end - start, isSigned), true);
    scratch.setInt32(4, highHalf(bytes, start, end - start, isSigned), true);
    return isSigned ? scratch.getBigInt64(0, true) : scratch.getBigUint64(0, true);
  };

function readDecimalCell(bytes: Buffer, start: number): Decimal {
  const scale = bytes[start + 1];
  if (bytes[start] > DOUBLE_DIGITS) return readDecimal(new ByteReader(bytes, start));
  const mask = bytes[start + 2] & 0x80 ? 0 : 0xff;
  let magnitude = 0;
  for (let left = bytes[start], at = start + 2, flip = mask ^ 0x80; left > 0; ) {
    const digits = left > scale ? (left - scale) % 9 || 9 : Math.min(left, 9);
    let group = 0;
    for (const end = at + groupBytes(digits); at < end; flip = mask) group = (group << 8) | (bytes[at++] ^ flip);
    magnitude = magnitude * 10 ** digits + group;
    left -= digits;
  }
  return { unscaled: BigInt(mask ? -magnitude : magnitude), scale };
}

export function columnsOf(types: readonly ColumnType[], rows: readonly (readonly Value[])[]): Column[] {
  return types.map((type, position) => {
    const out = new ByteWriter(8 * rows.length);
    const [starts, ends] = [new Int32Array(rows.length), new Int32Array(rows.length)];
    for (const [row, values] of rows.entries()) {
      const value = values[position];
      starts[row] = value === null ? NULL_CELL : out.length;
      if (value !== null) appendCell(out, value);
      ends[row] = out.length;
    }
    return { type, bytes: out.buffer, starts, ends };
  });
}

function appendCell(out: ByteWriter, value: NonNullable<Value>): void {
  if (value instanceof Uint8Array) out.bytes(value);
  // A stored cell has no negative zero, but a computed one has.
  else if (Object.is(value, -0)) out.halves(-1, 0x7fff_ffff);
  else if (typeof value === 'number') out.comparableFloat(value);
  else if (typeof value !== 'bigint') appendDecimal(out, value);
  else {
    out.reserve(8);
    out.length = out.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), out.length);
  }
}

function appendDecimal(out: ByteWriter, value: Decimal): void {
  const integerDigits = Math.max(String(value.unscaled).replace('-', '').length - value.scale, 1);
  const fractionWords = MAX_DECIMAL_WORDS - Math.ceil(integerDigits / 9);
  if (fractionWords < 0)
    throw new TiflightError('invalid', 'DECIMAL value is out of range', { mysqlCode: MysqlCode.DataOutOfRange });
  const scale = Math.min(value.scale, 9 * fractionWords);
  writeDecimal(out, rescale(value, scale), integerDigits + scale, scale);
}

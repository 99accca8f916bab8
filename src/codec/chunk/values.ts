import { type ColumnType, familyOf, type TypeFamily } from '../../model/column-type.js';
import type { Decimal, Value } from '../../model/value.js';
import { damagedData } from '../byte-reader.js';
import type { ByteWriter } from '../byte-writer.js';
import { isStoredSigned } from '../datum.js';
import { powerOfTen } from '../decimal.js';
import { packTime, unpackTime } from '../packed-time.js';
import { type ChunkColumn, cellStart, chunkWidth, DECIMAL_WIDTH, isNullAt, VARIABLE_WIDTH } from './chunk.js';
import { dateCellAt } from './date-cell.js';

// Between a chunk's columns and `Value`s, for rows that are worked on one at a time.

interface CellCodec<V extends Value> {
  /** `end` matters only where the width varies. */
  read(column: ChunkColumn, start: number, end: number, type: ColumnType): V;
  write(out: ByteWriter, value: V, type: ColumnType): void;
  suits(value: Value): boolean;
}

const isBigint = (value: Value): boolean => typeof value === 'bigint';
const isNumber = (value: Value): boolean => typeof value === 'number';

function writeInt64(out: ByteWriter, value: bigint): void {
  out.reserve(8);
  out.length = out.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), out.length);
}

const INTEGER: CellCodec<bigint> = {
  read: ({ view }, at, _, type) => (isStoredSigned(type) ? view.getBigInt64(at, true) : view.getBigUint64(at, true)),
  write: writeInt64,
  suits: isBigint,
};

const BYTES: CellCodec<Uint8Array> = {
  read: ({ bytes }, start, end) => bytes.subarray(start, end),
  write: (out, value) => out.bytes(value),
  suits: (value) => value instanceof Uint8Array,
};

const DATE: CellCodec<bigint> = {
  read: ({ view }, at) => packTime(dateCellAt(view, at)),
  write(out, packed) {
    const { year, month, day, hour, minute, second, microsecond } = unpackTime(packed);
    out.uint32(((minute << 30) | (second << 24) | (microsecond << 4)) >>> 0);
    out.uint32(((year << 18) | (month << 14) | (day << 9) | (hour << 4) | (minute >> 2)) >>> 0);
  },
  suits: isBigint,
};

const FLOAT: CellCodec<number> = {
  read: ({ view }, at) => view.getFloat32(at, true),
  write(out, value) {
    out.reserve(4);
    out.length = out.buffer.writeFloatLE(value, out.length);
  },
  suits: isNumber,
};

const DOUBLE: CellCodec<number> = {
  read: ({ view }, at) => view.getFloat64(at, true),
  write(out, value) {
    out.reserve(8);
    out.length = out.buffer.writeDoubleLE(value, out.length);
  },
  suits: isNumber,
};

const DECIMAL_WORDS = 9;
const wordsFor = (digits: number): number => Math.ceil(digits / 9);

const DECIMAL: CellCodec<Decimal> = {
  read({ bytes, view }, at) {
    const scale = bytes[at + 1];
    const words = wordsFor(bytes[at]) + wordsFor(scale);
    let magnitude = 0n;
    for (let word = 0; word < words; word++)
      magnitude = magnitude * 1_000_000_000n + BigInt(view.getInt32(at + 4 + 4 * word, true));
    magnitude /= powerOfTen(9 * wordsFor(scale) - scale);
    return { unscaled: bytes[at + 3] ? -magnitude : magnitude, scale };
  },
  write(out, { unscaled, scale }) {
    const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale, '0');
    const integerDigits = digits.length - scale;
    // Like TiDB's own, the cell has room for nine words, and a longer fraction is cut.
    const keptScale = Math.min(scale, 9 * (DECIMAL_WORDS - wordsFor(integerDigits)));
    const padded = digits.padStart(9 * wordsFor(integerDigits) + scale, '0');
    out
      .byte(integerDigits)
      .byte(keptScale)
      .byte(keptScale)
      .byte(unscaled < 0n ? 1 : 0);
    for (let at = 0; at < DECIMAL_WIDTH - 4; at += 4) out.uint32(Number(padded.substr((at / 4) * 9, 9).padEnd(9, '0')));
  },
  suits: (value) => typeof value === 'object' && !(value instanceof Uint8Array),
};

const BIT: CellCodec<bigint> = {
  read: ({ bytes }, start, end) => bytes.subarray(start, end).reduce((bits, byte) => (bits << 8n) | BigInt(byte), 0n),
  write: (out, value) => out.comparableUint(value),
  suits: isBigint,
};

const ENUM: CellCodec<bigint> = {
  read: ({ view }, start, end) => (end > start ? view.getBigUint64(start, true) : 0n),
  write(out, index, { elements }) {
    if (index > elements.length) throw damagedData(`an ENUM of ${elements.length} members holds ${index}`);
    writeInt64(out, index);
    if (index > 0n) out.bytes(Buffer.from(elements[Number(index) - 1]));
  },
  suits: isBigint,
};

const CODECS: Readonly<Record<TypeFamily, CellCodec<Value>>> = {
  integer: INTEGER,
  year: INTEGER,
  time: INTEGER,
  set: INTEGER,
  null: INTEGER,
  float: FLOAT,
  double: DOUBLE,
  decimal: DECIMAL,
  date: DATE,
  datetime: DATE,
  timestamp: DATE,
  bit: BIT,
  enum: ENUM,
  string: BYTES,
  json: BYTES,
  vector: BYTES,
};

/** Gives the value of a row by its number. Strings are views of the chunk. */
export function cellReader(column: ChunkColumn, type: ColumnType): (row: number) => Value {
  const { read } = CODECS[familyOf(type)];
  const width = chunkWidth(type);
  const startOf = (row: number) => (width === VARIABLE_WIDTH ? cellStart(column, row) : column.dataAt + width * row);
  return (row) => (isNullAt(column, row) ? null : read(column, startOf(row), startOf(row + 1), type));
}

export function readValues(column: ChunkColumn, type: ColumnType): Value[] {
  const read = cellReader(column, type);
  const values: Value[] = [];
  for (let row = 0; row < column.rows; row++) values.push(read(row));
  return values;
}

export const readDecimalCell = (column: ChunkColumn, row: number, type: ColumnType): Decimal =>
  DECIMAL.read(column, column.dataAt + DECIMAL_WIDTH * row, 0, type);

/** Appends one column of a chunk. */
export function writeValues(out: ByteWriter, type: ColumnType, values: readonly Value[]): void {
  const { write, suits } = CODECS[familyOf(type)];
  const width = chunkWidth(type);
  const rows = values.length;
  const bitmap = new Uint8Array((rows + 7) >> 3);
  let nulls = 0;
  for (let row = 0; row < rows; row++) {
    if (values[row] === null) nulls++;
    else bitmap[row >> 3] |= 1 << (row & 7);
  }
  out.uint32(rows).uint32(nulls);
  if (nulls > 0) out.bytes(bitmap);
  const offsetsAt = out.length;
  if (width === VARIABLE_WIDTH) out.bytes(new Uint8Array(8 * (rows + 1)));
  const dataAt = out.length;
  const emptyCell = new Uint8Array(width);
  for (let row = 0; row < rows; row++) {
    if (values[row] === null) out.bytes(emptyCell);
    else if (suits(values[row])) write(out, values[row], type);
    else throw damagedData(`a value does not suit its ${familyOf(type)} column`);
    if (width === VARIABLE_WIDTH) out.buffer.writeUInt32LE(out.length - dataAt, offsetsAt + 8 * (row + 1));
  }
}

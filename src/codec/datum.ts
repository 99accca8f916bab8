import { type ColumnType, familyOf, isUnsigned } from '../model/column-type.js';
import type { Decimal, Value } from '../model/value.js';
import { type ByteReader, damagedData } from './byte-reader.js';
import type { ByteWriter } from './byte-writer.js';
import { readDecimal, rescale, writeDecimal } from './decimal.js';
import { skipJson } from './json/binary.js';

/** A datum is one of these bytes and a payload, as in TiDB's pkg/util/codec/codec.go. */
export const DatumFlag = {
  Null: 0x00,
  ComparableBytes: 0x01,
  CompactBytes: 0x02,
  Int: 0x03,
  Uint: 0x04,
  Float: 0x05,
  Decimal: 0x06,
  Duration: 0x07,
  Varint: 0x08,
  Uvarint: 0x09,
  Json: 0x0a,
  Vector: 0x14,
} as const;

/** Whether the type's `bigint` values are stored with a sign. YEAR is, although its column is flagged unsigned. */
export function isStoredSigned(type: ColumnType): boolean {
  const family = familyOf(type);
  return family === 'year' || family === 'time' || (family === 'integer' && !isUnsigned(type));
}

/** The form for keys, which sorts bytewise. A string must already be its collation's sort key. */
export function writeKeyDatum(out: ByteWriter, type: ColumnType, value: Value): void {
  if (value instanceof Uint8Array) out.byte(DatumFlag.ComparableBytes).comparableBytes(value);
  else if (typeof value !== 'bigint') writeSharedForm(out, type, value);
  else if (familyOf(type) === 'time') out.byte(DatumFlag.Duration).comparableInt(value);
  else if (isStoredSigned(type)) out.byte(DatumFlag.Int).comparableInt(value);
  else out.byte(DatumFlag.Uint).comparableUint(value);
}

/** The shorter form, for rows of format 1 and a scan's default values. */
export function writeValueDatum(out: ByteWriter, type: ColumnType, value: Value): void {
  if (value instanceof Uint8Array) {
    if (familyOf(type) === 'json') out.byte(DatumFlag.Json).bytes(value);
    else if (familyOf(type) === 'vector') out.byte(DatumFlag.Vector).bytes(value);
    else out.byte(DatumFlag.CompactBytes).compactBytes(value);
  } else if (typeof value !== 'bigint') writeSharedForm(out, type, value);
  else if (isStoredSigned(type)) out.byte(DatumFlag.Varint).varint(value);
  else out.byte(DatumFlag.Uvarint).uvarint(value);
}

function writeSharedForm(out: ByteWriter, type: ColumnType, value: null | number | Decimal): void {
  if (value === null) out.byte(DatumFlag.Null);
  else if (typeof value === 'number') out.byte(DatumFlag.Float).comparableFloat(value);
  // Keys compare rightly only at the column's precision, never the value's own.
  else writeDecimal(out.byte(DatumFlag.Decimal), rescale(value, type.scale), type.length, type.scale);
}

/** Reads either form. Which flag a value has depends on where the store found it, so no type is asked for. */
export function readDatum(input: ByteReader): Value {
  const flag = input.byte();
  const start = input.position;
  switch (flag) {
    case DatumFlag.Null:
      return null;
    case DatumFlag.ComparableBytes:
      return input.comparableBytes();
    case DatumFlag.CompactBytes:
      return input.compactBytes();
    case DatumFlag.Int:
    case DatumFlag.Duration:
      return input.comparableInt();
    case DatumFlag.Uint:
      return input.comparableUint();
    case DatumFlag.Float:
      return input.comparableFloat();
    case DatumFlag.Decimal:
      return readDecimal(input);
    case DatumFlag.Varint:
      return input.varint();
    case DatumFlag.Uvarint:
      return input.uvarint();
    case DatumFlag.Json:
      skipJson(input);
      return input.buffer.subarray(start, input.position);
    case DatumFlag.Vector:
      input.skip(4 * input.uint32());
      return input.buffer.subarray(start, input.position);
    default:
      throw damagedData(`a datum has the flag ${flag}`);
  }
}

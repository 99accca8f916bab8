import { type ByteReader, damagedData } from '../byte-reader.js';

// TiDB's binary JSON is one of these bytes and a value, all little-endian. A container is
//   u32 count, u32 size, key entries (u32 offset, u16 length), value entries (type, u32 offset), keys, values
// with offsets and size counted from its count field. Only a literal lies in its value entry.
// The source is TiDB's pkg/types/json_binary.go.
export const JsonType = {
  Object: 0x01,
  Array: 0x03,
  Literal: 0x04,
  Int: 0x09,
  Uint: 0x0a,
  Double: 0x0b,
  String: 0x0c,
  Opaque: 0x0d,
  Date: 0x0e,
  DateTime: 0x0f,
  Timestamp: 0x10,
  Time: 0x11,
} as const;

export const JsonLiteral = { Null: 0, True: 1, False: 2 } as const;

/** Moves past a type byte and its value. */
export const skipJson = (input: ByteReader): void => skipJsonOfType(input.byte(), input);

export function skipJsonOfType(type: number, input: ByteReader): void {
  switch (type) {
    case JsonType.Object:
    case JsonType.Array:
      input.skip(4);
      input.skip(input.uint32() - 8);
      return;
    case JsonType.Literal:
      input.skip(1);
      return;
    case JsonType.Int:
    case JsonType.Uint:
    case JsonType.Double:
    case JsonType.Date:
    case JsonType.DateTime:
    case JsonType.Timestamp:
      input.skip(8);
      return;
    case JsonType.Time:
      input.skip(12);
      return;
    case JsonType.Opaque:
    case JsonType.String:
      if (type === JsonType.Opaque) input.skip(1);
      input.skip(Number(input.uvarint()));
      return;
    default:
      throw damagedData(`a JSON value has the type ${type}`);
  }
}

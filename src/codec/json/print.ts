import { damagedData } from '../byte-reader.js';
import type { ByteWriter } from '../byte-writer.js';
import { JsonLiteral, JsonType } from './binary.js';

interface JsonBytes {
  bytes: Uint8Array;
  view: DataView;
}

/** Prints the binary JSON whose type byte is at `at`, as TiDB does. */
export function printJson(source: JsonBytes, at: number, out: ByteWriter): void {
  printValue(source, source.bytes[at], at + 1, out);
}

function printValue(source: JsonBytes, type: number, at: number, out: ByteWriter): void {
  const { bytes, view } = source;
  if (type === JsonType.Object || type === JsonType.Array) printContainer(source, type === JsonType.Object, at, out);
  else if (type === JsonType.String) printString(bytes, skipLength(bytes, at), readLength(bytes, at), out);
  else if (type === JsonType.Int || type === JsonType.Uint) printInteger(view, at, type === JsonType.Int, out);
  else printAscii(scalarText(source, type, at), out);
}

function printContainer(source: JsonBytes, isObject: boolean, at: number, out: ByteWriter): void {
  const { bytes, view } = source;
  const count = view.getUint32(at, true);
  const valuesAt = at + 8 + (isObject ? 6 * count : 0);
  out.byte(isObject ? 0x7b : 0x5b);
  for (let i = 0; i < count; i++) {
    if (i > 0) printAscii(', ', out);
    if (isObject) {
      const key = at + 8 + 6 * i;
      printString(bytes, at + view.getUint32(key, true), view.getUint16(key + 4, true), out);
      printAscii(': ', out);
    }
    const entry = valuesAt + 5 * i;
    const type = bytes[entry];
    printValue(source, type, type === JsonType.Literal ? entry + 1 : at + view.getUint32(entry + 1, true), out);
  }
  out.byte(isObject ? 0x7d : 0x5d);
}

function readLength(bytes: Uint8Array, start: number): number {
  let length = 0;
  for (let at = skipLength(bytes, start) - 1; at >= start; at--) length = length * 128 + (bytes[at] & 0x7f);
  return length;
}

function skipLength(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at] >= 0x80) at++;
  return at + 1;
}

function printAscii(text: string, out: ByteWriter): void {
  out.reserve(text.length);
  for (let i = 0; i < text.length; i++) out.buffer[out.length++] = text.charCodeAt(i);
}

function printInteger(view: DataView, at: number, isSigned: boolean, out: ByteWriter): void {
  const high = isSigned ? view.getInt32(at + 4, true) : view.getUint32(at + 4, true);
  const value = high * 2 ** 32 + view.getUint32(at, true);
  if (!Number.isSafeInteger(value)) {
    printAscii(String(isSigned ? view.getBigInt64(at, true) : view.getBigUint64(at, true)), out);
    return;
  }
  if (value < 0) out.byte(0x2d);
  let rest = Math.abs(value);
  let digits = 1;
  for (let limit = 10; limit <= rest; limit *= 10) digits++;
  out.reserve(digits);
  for (let i = digits - 1; i >= 0; i--, rest = Math.floor(rest / 10)) out.buffer[out.length + i] = 0x30 + (rest % 10);
  out.length += digits;
}

const SHORT_ESCAPES: Readonly<Record<number, string>> = { 9: '\\t', 10: '\\n', 13: '\\r', 34: '\\"', 92: '\\\\' };
const ASCII_ESCAPES = Array.from(
  { length: 0x80 },
  (_, byte) => SHORT_ESCAPES[byte] ?? (byte < 0x20 ? `\\u${byte.toString(16).padStart(4, '0')}` : ''),
);

function printString(bytes: Uint8Array, start: number, length: number, out: ByteWriter): void {
  const end = start + length;
  out.byte(0x22);
  for (let at = start; at < end; ) {
    const size = bytes[at] < 0x80 ? 1 : sequenceLength(bytes, at, end);
    const escaped = escapeOf(bytes, at, size);
    if (escaped) printAscii(escaped, out);
    else for (let i = 0; i < size; i++) out.byte(bytes[at + i]);
    at += size || 1;
  }
  out.byte(0x22);
}

function escapeOf(bytes: Uint8Array, at: number, size: number): string {
  if (size === 1) return ASCII_ESCAPES[bytes[at]];
  if (size === 0) return '\\ufffd';
  if (bytes[at] !== 0xe2 || bytes[at + 1] !== 0x80) return '';
  return bytes[at + 2] === 0xa8 ? '\\u2028' : bytes[at + 2] === 0xa9 ? '\\u2029' : '';
}

/** The bytes of the well-formed UTF-8 sequence at `at`, or 0. */
function sequenceLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at];
  const size = lead < 0xc2 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : lead < 0xf5 ? 4 : 0;
  if (at + size > end) return 0;
  // These leads would otherwise allow an overlong form, a surrogate, or a code point past the last.
  if (bytes[at + 1] < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) return 0;
  if (bytes[at + 1] > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) return 0;
  for (let i = 2; i < size; i++) if ((bytes[at + i] & 0xc0) !== 0x80) return 0;
  return size;
}

function scalarText({ bytes, view }: JsonBytes, type: number, at: number): string {
  switch (type) {
    case JsonType.Literal:
      return bytes[at] === JsonLiteral.Null ? 'null' : bytes[at] === JsonLiteral.True ? 'true' : 'false';
    case JsonType.Double: {
      const value = view.getFloat64(at, true);
      return Object.is(value, -0) ? '-0' : String(value);
    }
    case JsonType.Opaque: {
      const start = skipLength(bytes, at + 1);
      const content = Buffer.from(bytes.subarray(start, start + readLength(bytes, at + 1)));
      return `"base64:type${bytes[at]}:${content.toString('base64')}"`;
    }
    case JsonType.Date:
    case JsonType.DateTime:
    case JsonType.Timestamp:
      return `"${dateText(view.getInt32(at, true), view.getInt32(at + 4, true), type !== JsonType.Date)}"`;
    case JsonType.Time:
      return `"${durationText(Number(view.getBigInt64(at, true) / 1000n))}"`;
    default:
      throw damagedData(`a JSON value has the type ${type}`);
  }
}

const padded = (value: number, digits = 2): string => String(value).padStart(digits, '0');

const clockText = (hour: number, minute: number, second: number, micros: number): string =>
  `${padded(hour)}:${padded(minute)}:${padded(second)}.${padded(micros, 6)}`;

/** The halves of a chunk's date cell. */
function dateText(low: number, high: number, hasClock: boolean): string {
  const date = `${padded(high >>> 18, 4)}-${padded((high >> 14) & 15)}-${padded((high >> 9) & 31)}`;
  const minute = ((high & 15) << 2) | (low >>> 30);
  return hasClock ? `${date} ${clockText((high >> 4) & 31, minute, (low >> 24) & 63, (low >> 4) & 0xfffff)}` : date;
}

function durationText(micros: number): string {
  const seconds = Math.floor(Math.abs(micros) / 1e6);
  const clock = clockText(
    Math.floor(seconds / 3600),
    Math.floor(seconds / 60) % 60,
    seconds % 60,
    Math.abs(micros) % 1e6,
  );
  return micros < 0 ? `-${clock}` : clock;
}

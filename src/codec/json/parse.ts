import { messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { ByteWriter } from '../byte-writer.js';
import { compareBytes, equalBytes } from '../bytes.js';
import { JsonLiteral, JsonType } from './binary.js';

const MAX_DEPTH = 100;
const MAX_KEY_BYTES = 0xffff;
export const KEY_ENTRY_SIZE = 6;
export const VALUE_ENTRY_SIZE = 5;

/** JSON text as TiDB's binary JSON, type byte first. */
export function parseJson(text: string): Uint8Array {
  try {
    JSON.parse(text);
  } catch (error) {
    throw jsonError(MysqlCode.InvalidJSONText, `Invalid JSON text: ${messageOf(error)}`);
  }
  return new ValidJsonReader(text).value(0);
}

const jsonError = (mysqlCode: number, message: string): TiflightError =>
  new TiflightError('invalid', message, { mysqlCode });

export function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH)
    throw jsonError(MysqlCode.JSONDocumentTooDeep, `The JSON document is nested more than ${MAX_DEPTH} deep`);
}

export function checkKey(key: Uint8Array): void {
  if (key.length > MAX_KEY_BYTES)
    throw jsonError(MysqlCode.JSONObjectKeyTooLong, `A key of a JSON object is longer than ${MAX_KEY_BYTES} bytes`);
}

const LITERALS: Readonly<Record<string, number | undefined>> = {
  null: JsonLiteral.Null,
  true: JsonLiteral.True,
  false: JsonLiteral.False,
};

const BETWEEN_TOKENS = /[\s,:]*/y;
const WORD = /[\w.+-]*/y;

/** Reads the text a second time, for what `JSON.parse` loses: how a number is spelt decides its type. */
class ValidJsonReader {
  #at = 0;

  constructor(private readonly text: string) {}

  value(depth: number): Uint8Array {
    checkDepth(depth);
    if (this.#accept('[')) return this.#array(depth + 1);
    if (this.#accept('{')) return this.#object(depth + 1);
    if (this.text[this.#at] === '"') return encodeString(this.#string());
    const word = this.#take(WORD);
    const literal = LITERALS[word];
    return literal === undefined ? encodeNumber(word) : Buffer.of(JsonType.Literal, literal);
  }

  #array(depth: number): Uint8Array {
    const values: Uint8Array[] = [];
    while (!this.#accept(']')) values.push(this.value(depth));
    return encodeArray(values);
  }

  #object(depth: number): Uint8Array {
    const entries: [Uint8Array, Uint8Array][] = [];
    while (!this.#accept('}')) entries.push([this.#string(), this.value(depth)]);
    return encodeObject(entries);
  }

  #string(): Buffer {
    const start = this.#at++;
    while (this.text[this.#at] !== '"') this.#at += this.text[this.#at] === '\\' ? 2 : 1;
    return Buffer.from(JSON.parse(this.text.slice(start, ++this.#at)));
  }

  /** Moves to the next token, and past it if it is `mark`. */
  #accept(mark: string): boolean {
    this.#take(BETWEEN_TOKENS);
    if (this.text[this.#at] !== mark) return false;
    this.#at++;
    return true;
  }

  #take(pattern: RegExp): string {
    pattern.lastIndex = this.#at;
    const [taken] = pattern.exec(this.text) ?? [''];
    this.#at += taken.length;
    return taken;
  }
}

export function encodeString(bytes: Uint8Array): Uint8Array {
  return new ByteWriter().byte(JsonType.String).uvarint(BigInt(bytes.length)).bytes(bytes).finish();
}

export const encodeArray = (values: readonly Uint8Array[]): Uint8Array => encodeContainer(JsonType.Array, [], values);

/** Of two equal keys the last wins. */
export function encodeObject(entries: readonly (readonly [key: Uint8Array, value: Uint8Array])[]): Uint8Array {
  const sorted = entries.toSorted(([a], [b]) => compareBytes(a, b));
  const kept = sorted.filter(([key], at) => at === sorted.length - 1 || !equalBytes(key, sorted[at + 1][0]));
  const keys = kept.map(([key]) => key);
  keys.forEach(checkKey);
  const values = kept.map(([, value]) => value);
  return encodeContainer(JsonType.Object, keys, values);
}

/** Spelt as an integer, it is signed if it fits, or else unsigned if it fits. Anything else is a double. */
function encodeNumber(spelling: string): Uint8Array {
  const number = Buffer.allocUnsafe(9);
  const integer = /^-?\d{1,20}$/.test(spelling) ? BigInt(spelling) : undefined;
  if (integer !== undefined && integer >= -(2n ** 63n) && integer < 2n ** 64n) {
    number[0] = integer < 2n ** 63n ? JsonType.Int : JsonType.Uint;
    number.writeBigUInt64LE(BigInt.asUintN(64, integer), 1);
    return number;
  }
  if (!Number.isFinite(Number(spelling)))
    throw jsonError(MysqlCode.InvalidJSONText, 'Invalid JSON text: a number is too large for a double');
  number[0] = JsonType.Double;
  number.writeDoubleLE(Number(spelling), 1);
  return number;
}

/** Each of `values` begins with its type byte. */
function encodeContainer(type: number, keys: readonly Uint8Array[], values: readonly Uint8Array[]): Uint8Array {
  const out = new ByteWriter().byte(type).uint32(values.length).uint32(0);
  const apart = values.filter((value) => value[0] !== JsonType.Literal);
  let offset = 8 + keys.length * KEY_ENTRY_SIZE + values.length * VALUE_ENTRY_SIZE;
  for (const key of keys) {
    out.uint32(offset).uint16(key.length);
    offset += key.length;
  }
  for (const value of values) {
    const isLiteral = value[0] === JsonType.Literal;
    out.byte(value[0]).uint32(isLiteral ? value[1] : offset);
    if (!isLiteral) offset += value.length - 1;
  }
  for (const key of keys) out.bytes(key);
  for (const value of apart) out.range(value, 1, value.length);
  out.buffer.writeUInt32LE(offset, 5);
  return out.finish();
}

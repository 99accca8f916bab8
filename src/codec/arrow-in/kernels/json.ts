import { type Data, DataType } from 'apache-arrow';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { ByteWriter } from '../../byte-writer.js';
import { castError } from '../../cast/errors.js';
import { JsonLiteral, JsonType } from '../../json/binary.js';
import { checkDepth, checkKey, KEY_ENTRY_SIZE, VALUE_ENTRY_SIZE } from '../../json/parse.js';
import { bindValues, isArrowList, itemStarts, valueTypeOf } from '../values/values.js';
import { bindScalar, isJsonScalar, jsonKernel, jsonText, type WriteJson, writeLiteral } from './json-scalars.js';

/** The most that TiDB can be set to take in a row. Nulls and dictionaries let a small batch stand for far more. */
const MAX_ROW_BYTES = 120 << 20;
const HEADER_SIZE = 8;
/** Keys are sorted in memory, where each takes far more than its entry does. */
const KEY_MEMORY = 128;
const NO_KEYS: readonly Uint8Array[] = [];

/** A list, a struct or a map with nothing in it that JSON lacks. */
export function isDocument(type: DataType): boolean {
  if (!DataType.isMap(type)) return (isArrowList(type) || DataType.isStruct(type)) && type.children.every(isMember);
  const entry: DataType = type.children[0].type;
  if (!DataType.isStruct(entry) || entry.children.length !== 2) return false;
  return isJsonScalar(valueTypeOf(entry.children[0].type)) && isMember(entry.children[1]);
}

function isMember(field: { type: DataType }): boolean {
  const type = valueTypeOf(field.type);
  return DataType.isNull(type) || isJsonScalar(type) || isDocument(type);
}

export const documentIntoJson = jsonKernel((data, out) => bindJson(data, out, 0));

function bindJson(data: Data, out: ByteWriter, depth: number): WriteJson {
  checkDepth(depth);
  const bindMember = (member: Data): WriteJson =>
    bindValues(
      member,
      (values) => bindJson(values, out, depth + 1),
      () => writeLiteral(out, JsonLiteral.Null),
    );
  if (isArrowList(data.type)) return bindList(data, out, bindMember(data.children[0]));
  if (DataType.isStruct(data.type)) return bindStruct(data, out, data.children.map(bindMember));
  if (DataType.isMap(data.type)) return bindMap(data, out, bindMember(data.children[0].children[1]));
  return bindScalar(data, out);
}

function bindList(data: Data, out: ByteWriter, writeItem: WriteJson): WriteJson {
  const startOf = itemStarts(data);
  return (row) => {
    const start = startOf(row);
    const count = startOf(row + 1) - start;
    const container = beginContainer(out, NO_KEYS, count);
    for (let at = 0; at < count; at++) writeMember(out, container, 0, at, writeItem, start + at);
    endContainer(out, container);
    return JsonType.Array;
  };
}

function bindStruct(data: Data, out: ByteWriter, writers: readonly WriteJson[]): WriteJson {
  const type: DataType = data.type;
  const { keys, places } = sortKeys(type.children.map(({ name }) => Buffer.from(name ?? '')));
  return (row) => {
    const container = beginContainer(out, keys, keys.length);
    for (let at = 0; at < keys.length; at++) writeMember(out, container, keys.length, at, writers[places[at]], row);
    endContainer(out, container);
    return JsonType.Object;
  };
}

function bindMap(data: Data, out: ByteWriter, writeValue: WriteJson): WriteJson {
  const startOf = itemStarts(data);
  const keyAt = bindValues(
    data.children[0].children[0],
    (keys) => (entry) => jsonText(keys, entry),
    () => {
      throw castError(MysqlCode.JSONDocumentNULLKey, 'A key of a JSON object cannot be NULL');
    },
  );
  return (row) => {
    const start = startOf(row);
    const given: Uint8Array[] = [];
    for (let entry = start, size = 0; entry < startOf(row + 1); entry++) {
      const key = keyAt(entry);
      size += key.length + KEY_MEMORY;
      checkSize(size);
      given.push(key);
    }
    const { keys, places } = sortKeys(given);
    const container = beginContainer(out, keys, keys.length);
    for (const [at, place] of places.entries()) writeMember(out, container, keys.length, at, writeValue, start + place);
    endContainer(out, container);
    return JsonType.Object;
  };
}

/** Bytewise, each with its place among those given. Of two equal keys the last wins. */
function sortKeys(given: readonly Uint8Array[]): { keys: Uint8Array[]; places: number[] } {
  const compare = (a: number, b: number): number => Buffer.compare(given[a], given[b]);
  const places = [...given.keys()]
    .sort(compare)
    .filter((place, at, sorted) => at === sorted.length - 1 || compare(place, sorted[at + 1]) !== 0);
  return { keys: places.map((place) => given[place]), places };
}

/** Writes all that comes before the values, leaving their entries blank. Returns where the container starts. */
function beginContainer(out: ByteWriter, keys: readonly Uint8Array[], count: number): number {
  const start = out.length;
  let offset = HEADER_SIZE + keys.length * KEY_ENTRY_SIZE + count * VALUE_ENTRY_SIZE;
  checkSize(start + offset);
  out.uint32(count).uint32(0);
  for (const key of keys) {
    checkKey(key);
    out.uint32(offset).uint16(key.length);
    offset += key.length;
  }
  out.reserve(count * VALUE_ENTRY_SIZE);
  out.length += count * VALUE_ENTRY_SIZE;
  for (const key of keys) out.bytes(key);
  return start;
}

/** A literal moves into its entry. */
function writeMember(out: ByteWriter, container: number, keyCount: number, at: number, write: WriteJson, row: number) {
  const entry = container + HEADER_SIZE + keyCount * KEY_ENTRY_SIZE + at * VALUE_ENTRY_SIZE;
  const offset = out.length - container;
  const type = write(row);
  checkSize(out.length);
  out.buffer[entry] = type;
  out.buffer.writeUInt32LE(type === JsonType.Literal ? out.buffer[--out.length] : offset, entry + 1);
}

function endContainer(out: ByteWriter, container: number): void {
  out.buffer.writeUInt32LE(out.length - container, container + 4);
}

function checkSize(bytes: number): void {
  if (bytes > MAX_ROW_BYTES)
    throw castError(MysqlCode.EntryTooLarge, 'Entry too large: the JSON document does not fit in a row');
}

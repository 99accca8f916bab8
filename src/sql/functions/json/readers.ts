import { JsonType } from '../../../codec/json/binary.js';
import {
  countOf,
  depthOf,
  elementsOf,
  entriesOf,
  isArray,
  isObject,
  type JsonNode,
  rootOf,
} from '../../../codec/json/node.js';
import { encodeArray, encodeString } from '../../../codec/json/parse.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Value } from '../../../model/value.js';
import type { Call } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { kindOf } from '../conditions/compare-json.js';
import { compileLike } from '../conditions/like-pattern.js';
import { integerType, jsonType, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { fromRawText, rawText } from '../strings/characters.js';
import { jsonFunction, MANY } from './arguments.js';
import { contains, isEqual, overlaps } from './containment.js';
import { isMultiple, parsePath, single } from './path.js';
import { extract, search, select } from './select.js';

const BACKSLASH = 0x5c;

const NUMBER_NAMES: Readonly<Record<number, string | undefined>> = {
  [JsonType.Int]: 'INTEGER',
  [JsonType.Uint]: 'UNSIGNED INTEGER',
  [JsonType.Double]: 'DOUBLE',
};

/** What `read` makes of the document, or of the value at the path if one is given. */
function readAt(call: Call, json: Uint8Array, path: Uint8Array | undefined, read: (node: JsonNode) => Value): Value {
  // TiDB has an error for it, unless its plan leaves the call to TiKV, which has none.
  if (path && isMultiple(parsePath(path)) && call.args.some((arg) => arg.kind !== 'constant')) {
    throw unsupported(`${call.name.toUpperCase()} of a column with a wildcard or a range in its path`);
  }
  const [node] = select(rootOf(json), path ? single(parsePath(path)) : []);
  return node ? read(node) : null;
}

function wantsAll(mode: Uint8Array): boolean {
  const word = rawText(mode).toLowerCase();
  if (word !== 'one' && word !== 'all')
    throw invalid(MysqlCode.JSONBadOneOrAllArg, "The second argument can only be 'one' or 'all'");
  return word === 'all';
}

const containsPath: FunctionDefinition['evaluate'] = (_, args) => (row) => {
  const [json, mode, ...paths] = args.map((arg) => arg(row) as Uint8Array | null);
  if (!json || !mode) return null;
  const isAll = wantsAll(mode);
  for (const path of paths) {
    if (!path) return null;
    if (select(rootOf(json), parsePath(path)).length > 0 !== isAll) return BigInt(!isAll);
  }
  return BigInt(isAll);
};

const searchStrings: FunctionDefinition['evaluate'] = (_, args) => (row) => {
  const [json, mode, pattern, escapeText, ...paths] = args.map((arg) => arg(row) as Uint8Array | null);
  if (!json || !mode || !pattern) return null;
  const isAll = wantsAll(mode);
  if (escapeText && escapeText.length > 1)
    throw invalid(MysqlCode.WrongArguments, 'Incorrect arguments to ESCAPE: it takes one byte');
  if (!paths.every((path) => path !== null)) return null;
  const matches = compileLike(pattern, escapeText?.[0] ?? BACKSLASH, 'code points');
  const places = search(rootOf(json), paths.length > 0 ? paths.map(parsePath) : [[]], matches);
  const found = places.map((place) => encodeString(fromRawText(place)));
  return isAll && found.length > 1 ? encodeArray(found) : (found[0] ?? null);
};

export const JSON_READERS: readonly FunctionDefinition[] = [
  jsonFunction(
    'json_extract',
    { leading: 'D', arity: [2, MANY] },
    jsonType,
    strict(
      () =>
        (json: Uint8Array, ...paths: Uint8Array[]) =>
          extract(rootOf(json), paths.map(parsePath)),
    ),
  ),
  jsonFunction(
    'json_type',
    { leading: 'D', arity: [1, 1] },
    () => stringType(51),
    strict(() => (json: Uint8Array) => Buffer.from(NUMBER_NAMES[json[0]] ?? kindOf(rootOf(json)).toUpperCase())),
  ),
  jsonFunction(
    'json_depth',
    { leading: 'd', arity: [1, 1] },
    integerType,
    strict(() => (json: Uint8Array) => BigInt(depthOf(rootOf(json)))),
  ),
  jsonFunction(
    'json_length',
    { leading: 'd', arity: [1, 2] },
    integerType,
    strict<Uint8Array[]>(
      (call) => (json, path) =>
        readAt(call, json, path, (node) => (isArray(node) || isObject(node) ? BigInt(countOf(node)) : 1n)),
    ),
  ),
  jsonFunction(
    'json_keys',
    { leading: 'D', arity: [1, 2] },
    jsonType,
    strict<Uint8Array[]>(
      (call) => (json, path) =>
        readAt(call, json, path, (node) =>
          isObject(node) ? encodeArray(entriesOf(node).map(([key]) => encodeString(key))) : null,
        ),
    ),
  ),
  jsonFunction(
    'json_contains',
    { leading: 'DD', arity: [2, 3] },
    integerType,
    strict<Uint8Array[]>(
      (call) => (json, part, path) => readAt(call, json, path, (node) => BigInt(contains(node, rootOf(part)))),
    ),
  ),
  jsonFunction('json_contains_path', { leading: 'D', arity: [3, MANY] }, integerType, containsPath),
  jsonFunction(
    'json_overlaps',
    { leading: 'DD', arity: [2, 2] },
    integerType,
    strict<Uint8Array[]>(() => (a, b) => BigInt(overlaps(rootOf(a), rootOf(b)))),
  ),
  jsonFunction(
    'json_memberof',
    { leading: 'vD', arity: [2, 2] },
    integerType,
    strict<Uint8Array[]>(
      () => (value, json) => BigInt(elementsOf(rootOf(json)).some((element) => isEqual(element, rootOf(value)))),
    ),
  ),
  jsonFunction('json_search', { leading: 'D', arity: [3, MANY] }, jsonType, searchStrings),
];

import { JsonLiteral, JsonType } from '../../../codec/json/binary.js';
import { depthOf, documentOf, isObject, rootOf } from '../../../codec/json/node.js';
import { checkDepth, encodeArray, encodeObject } from '../../../codec/json/parse.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid } from '../../errors.js';
import { jsonType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { jsonFunction, MANY } from './arguments.js';
import {
  arrayAppend,
  arrayInsert,
  type Edit,
  insert,
  mergePatch,
  mergePreserve,
  remove,
  replace,
  set,
} from './edit.js';
import { parsePath, single } from './path.js';

type Given = Uint8Array | null;

const JSON_NULL = Buffer.of(JsonType.Literal, JsonLiteral.Null);

/** An `evaluate` that is shown NULL arguments too. */
const building =
  (build: (values: Given[]) => Given): FunctionDefinition['evaluate'] =>
  (_, args) =>
  (row) => {
    const json = build(args.map((arg) => arg(row) as Given));
    if (json) checkDepth(depthOf(rootOf(json)) - 1);
    return json;
  };

const pairsOf = (values: Given[]): [Given, Uint8Array][] =>
  Array.from({ length: values.length / 2 }, (_, at) => [values[2 * at], values[2 * at + 1] ?? JSON_NULL]);

export const arrayOf = (values: Given[]): Uint8Array => encodeArray(values.map((value) => value ?? JSON_NULL));

/** Keys and values take turns. */
export function objectOf(values: Given[]): Uint8Array {
  const entries = pairsOf(values).map(([key, value]) => {
    if (!key) throw invalid(MysqlCode.JSONDocumentNULLKey, 'JSON documents may not contain NULL member names');
    return [key, value] as const;
  });
  return encodeObject(entries);
}

const editing = (name: string, edit: Edit): FunctionDefinition =>
  jsonFunction(
    name,
    { leading: 'd', repeated: 'sv', arity: [3, MANY] },
    jsonType,
    building(([json, ...changes]) =>
      pairsOf(changes).reduce<Given>(
        (edited, [path, value]) => edited && path && edit(rootOf(edited), single(parsePath(path)), value),
        json,
      ),
    ),
  );

/** A NULL is forgotten once a later patch that is not an object has replaced it. */
function patched(values: Given[]): Given {
  const start = Math.max(
    values.findLastIndex((value) => !value || !isObject(rootOf(value))),
    0,
  );
  const documents = values.slice(start);
  return documents.every((json) => json !== null) ? documentOf(documents.map(rootOf).reduce(mergePatch)) : null;
}

export const JSON_BUILDERS: readonly FunctionDefinition[] = [
  jsonFunction('json_array', { leading: '', repeated: 'v', arity: [0, MANY] }, jsonType, building(arrayOf)),
  jsonFunction('json_object', { leading: '', repeated: 'kv', arity: [0, MANY] }, jsonType, building(objectOf)),
  editing('json_set', set),
  editing('json_insert', insert),
  editing('json_replace', replace),
  editing('json_array_append', arrayAppend),
  editing('json_array_insert', arrayInsert),
  jsonFunction(
    'json_remove',
    { leading: 'd', arity: [2, MANY] },
    jsonType,
    strict<Uint8Array[]>(
      () =>
        (json, ...paths) =>
          paths.map(parsePath).reduce((edited, path) => remove(rootOf(edited), single(path)), json),
    ),
  ),
  jsonFunction('json_merge_patch', { leading: '', repeated: 'D', arity: [2, MANY] }, jsonType, building(patched)),
  {
    ...jsonFunction(
      'json_merge_preserve',
      { leading: '', repeated: 'D', arity: [2, MANY] },
      jsonType,
      strict<Uint8Array[]>(
        () =>
          (...documents) =>
            documentOf(mergePreserve(documents.map(rootOf))),
      ),
    ),
    aliases: ['json_merge'],
  },
];

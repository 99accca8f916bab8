import {
  countOf,
  documentOf,
  elementsOf,
  entriesOf,
  isArray,
  isJsonNull,
  isObject,
  type JsonNode,
  memberOf,
  membersOf,
  rootOf,
} from '../../../codec/json/node.js';
import { encodeArray, encodeObject } from '../../../codec/json/parse.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid, unsupported } from '../../errors.js';
import { fromRawText, rawText } from '../strings/characters.js';
import type { Path } from './path.js';
import { fromStart, namesItself, positionsOf, select } from './select.js';

export type Edit = (root: JsonNode, path: Path, value: Uint8Array) => Uint8Array;

const encodedEntries = (object: JsonNode) => entriesOf(object).map(([key, value]) => [key, documentOf(value)] as const);

/** The container with one member replaced, or dropped if there is no `value`. */
function withMember(container: JsonNode, at: number, value?: Uint8Array): Uint8Array {
  const values = value ? [value] : [];
  if (isArray(container))
    return encodeArray(
      membersOf(container)
        .map(documentOf)
        .toSpliced(at, 1, ...values),
    );
  const entries = encodedEntries(container);
  return encodeObject(entries.toSpliced(at, 1, ...values.map((member) => [entries[at][0], member] as const)));
}

/** The document with `change` made to the one value at the path, if there is one. */
function changed(node: JsonNode, path: Path, change: (found: JsonNode) => Uint8Array): Uint8Array {
  if (path.length === 0) return change(node);
  const [leg, ...rest] = path;
  if (namesItself(node, leg)) return changed(node, rest, change);
  const [at] = positionsOf(node, leg);
  return at === undefined ? documentOf(node) : withMember(node, at, changed(memberOf(node, at), rest, change));
}

export const replace: Edit = (root, path, value) => changed(root, path, () => value);

export const insert: Edit = (root, path, value) => {
  const leg = path.at(-1);
  if (!leg || select(root, path).length > 0) return documentOf(root);
  return changed(root, path.slice(0, -1), (parent) => {
    if (leg.kind !== 'key') return encodeArray([...elementsOf(parent).map(documentOf), value]);
    return isObject(parent) ? encodeObject([...encodedEntries(parent), [leg.key, value]]) : documentOf(parent);
  });
};

export const set: Edit = (root, path, value) => (select(root, path).length > 0 ? replace : insert)(root, path, value);

/** Unlike MySQL, TiDB appends the elements of an array one by one. */
export const arrayAppend: Edit = (root, path, value) =>
  changed(root, path, (found) => encodeArray([found, rootOf(value)].flatMap(elementsOf).map(documentOf)));

export const arrayInsert: Edit = (root, path, value) => {
  const leg = path.at(-1);
  if (leg?.kind !== 'index')
    throw invalid(MysqlCode.InvalidJSONPathArrayCell, 'A path expression is not a path to a cell in an array');
  return changed(root, path.slice(0, -1), (array) => {
    if (!isArray(array)) return documentOf(array);
    const at = Math.min(fromStart(leg.position, array), countOf(array));
    if (at < 0) throw unsupported('JSON_ARRAY_INSERT before the start of an array');
    return encodeArray(membersOf(array).map(documentOf).toSpliced(at, 0, value));
  });
};

export function remove(root: JsonNode, path: Path): Uint8Array {
  const leg = path.at(-1);
  if (!leg) throw invalid(MysqlCode.JSONVacuousPath, "The path expression '$' is not allowed in this context");
  return changed(root, path.slice(0, -1), (parent) => {
    const [at] = positionsOf(parent, leg);
    return at === undefined ? documentOf(parent) : withMember(parent, at);
  });
}

/** The members of `target`, if it is an object, with those of `other` combined into them. No value drops the key. */
function mergeObjects(
  target: JsonNode | undefined,
  other: JsonNode,
  combine: (old: JsonNode | undefined, value: JsonNode) => JsonNode | undefined,
): JsonNode {
  const entries = target && isObject(target) ? entriesOf(target) : [];
  const members = new Map(entries.map(([key, value]) => [rawText(key), value]));
  for (const [key, value] of entriesOf(other)) {
    const name = rawText(key);
    const combined = combine(members.get(name), value);
    if (combined) members.set(name, combined);
    else members.delete(name);
  }
  return rootOf(encodeObject([...members].map(([name, value]) => [fromRawText(name), documentOf(value)])));
}

export function mergePatch(target: JsonNode | undefined, patch: JsonNode): JsonNode {
  if (!isObject(patch)) return patch;
  return mergeObjects(target, patch, (old, value) => (isJsonNull(value) ? undefined : mergePatch(old, value)));
}

/** Objects that stand side by side become one before all are joined into an array. */
export function mergePreserve(nodes: readonly JsonNode[]): JsonNode {
  const runs: JsonNode[] = [];
  for (const node of nodes) {
    const last = runs.at(-1);
    if (!last || !isObject(last) || !isObject(node)) runs.push(node);
    else runs[runs.length - 1] = mergeObjects(last, node, (old, value) => (old ? mergePreserve([old, value]) : value));
  }
  return runs.length === 1 ? runs[0] : rootOf(encodeArray(runs.flatMap(elementsOf).map(documentOf)));
}

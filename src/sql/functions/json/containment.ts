// JSON_CONTAINS and JSON_OVERLAPS, as in TiDB's pkg/types/json_binary_functions.go. TiDB tests every pair of elements;
// here scalars are found by binary search, and the pairs of objects and arrays that remain are counted against a limit.
import { JsonType } from '../../../codec/json/binary.js';
import {
  elementsOf,
  entriesOf,
  findKey,
  isArray,
  isObject,
  type JsonNode,
  memberOf,
  membersOf,
} from '../../../codec/json/node.js';
import { unsupported } from '../../errors.js';
import { compareNodes } from '../conditions/compare-json.js';

/** Allowed on top of one step for each byte of the two documents, which is enough for any single pass over them. */
const SPARE_STEPS = 100_000;
/** Up to this many searches cost less than a sort. */
const FEW_SEARCHES = 8;

type Test = (a: JsonNode, b: JsonNode) => boolean;
type Spend = (steps: number) => void;

export const isEqual: Test = (a, b) => compareNodes(a, b) === 0;
const isScalar = (node: JsonNode): boolean => !isArray(node) && !isObject(node);
const flattened = (node: JsonNode): JsonNode[] => (isArray(node) ? membersOf(node).flatMap(flattened) : [node]);

export function contains(document: JsonNode, candidate: JsonNode): boolean {
  const spend = budgetFor('JSON_CONTAINS', document, candidate);
  const holds: Test = (whole, part) => {
    if (isScalar(whole)) return isEqual(whole, part);
    if (isObject(whole)) {
      if (!isObject(part)) return false;
      const entries = entriesOf(part);
      spend(entries.length);
      return entries.every((entry) => hasEntry(whole, entry, holds));
    }
    // An array contains whatever the arrays within it do, so nesting makes no difference on either side.
    const [elements, wanted] = [flattened(whole), flattened(part)];
    spend(elements.length + wanted.length);
    return wanted.every(finderIn(elements, wanted.length, holds, spend));
  };
  return holds(document, candidate);
}

export function overlaps(a: JsonNode, b: JsonNode): boolean {
  if (isObject(a) && isObject(b)) return entriesOf(b).some((entry) => hasEntry(a, entry, isEqual));
  const wanted = elementsOf(b);
  return wanted.some(finderIn(elementsOf(a), wanted.length, isEqual, budgetFor('JSON_OVERLAPS', a, b)));
}

function hasEntry(object: JsonNode, [key, value]: [Uint8Array, JsonNode], fits: Test): boolean {
  const at = findKey(object, key);
  return at >= 0 && fits(memberOf(object, at), value);
}

function budgetFor(name: string, a: JsonNode, b: JsonNode): Spend {
  let left = SPARE_STEPS + a.bytes.length + b.bytes.length;
  return (steps) => {
    left -= steps;
    if (left < 0) throw unsupported(`${name} that compares more than ${SPARE_STEPS} pairs of objects or arrays`);
  };
}

/** Tells whether one of the elements equals a scalar, or `fits` an object or an array. */
function finderIn(elements: JsonNode[], searches: number, fits: Test, spend: Spend): (wanted: JsonNode) => boolean {
  const containers = elements.filter((element) => !isScalar(element));
  const hasScalar = scalarFinder(elements.filter(isScalar), searches);
  return (wanted) =>
    isScalar(wanted)
      ? hasScalar(wanted)
      : containers.some((container) => {
          spend(1);
          return fits(container, wanted);
        });
}

function scalarFinder(scalars: JsonNode[], searches: number): (wanted: JsonNode) => boolean {
  if (searches <= FEW_SEARCHES) return (wanted) => scalars.some((scalar) => isEqual(scalar, wanted));
  // An integer equals any double close to it, so the two have no one order and are sorted apart.
  const doubles = scalars.filter(({ type }) => type === JsonType.Double).sort(compareNodes);
  const others = scalars.filter(({ type }) => type !== JsonType.Double).sort(compareNodes);
  return (wanted) => isAmong(others, wanted) || isAmong(doubles, wanted);
}

function isAmong(sorted: JsonNode[], wanted: JsonNode): boolean {
  for (let low = 0, high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    const order = compareNodes(sorted[middle], wanted);
    if (order === 0) return true;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return false;
}

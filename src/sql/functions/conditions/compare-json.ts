import { compareBytes, viewOf } from '../../../codec/bytes.js';
import { JsonLiteral, JsonType } from '../../../codec/json/binary.js';
import { contentOf, countOf, type JsonNode, keyOf, memberOf, rootOf } from '../../../codec/json/node.js';
import { columnType, familyOf, TypeCode } from '../../../model/column-type.js';

/** Values of different kinds are ordered by kind alone. */
export const KINDS = [
  'null',
  'number',
  'string',
  'object',
  'array',
  'boolean',
  'date',
  'time',
  'datetime',
  'opaque',
  'bit',
  'blob',
] as const;
type Kind = (typeof KINDS)[number];

const KIND_OF_TYPE: Readonly<Record<number, Kind>> = {
  [JsonType.Int]: 'number',
  [JsonType.Uint]: 'number',
  [JsonType.Double]: 'number',
  [JsonType.String]: 'string',
  [JsonType.Object]: 'object',
  [JsonType.Array]: 'array',
  [JsonType.Date]: 'date',
  [JsonType.Time]: 'time',
  [JsonType.DateTime]: 'datetime',
  [JsonType.Timestamp]: 'datetime',
};

/** TiDB takes an integer and a double this close for equal. */
const TOLERANCE = 1e-8;

export function compareJson(a: Uint8Array, b: Uint8Array): number {
  return Math.sign(compareNodes(rootOf(a), rootOf(b)));
}

export function compareNodes(a: JsonNode, b: JsonNode): number {
  const kind = kindOf(a);
  if (kind !== kindOf(b)) return KINDS.indexOf(kind) - KINDS.indexOf(kindOf(b));
  switch (kind) {
    case 'null':
    case 'boolean':
      return b.bytes[0] - a.bytes[0];
    case 'number':
    case 'time':
      return compareNumbers(numberOf(a), numberOf(b));
    case 'object':
      return countOf(a) - countOf(b) || compareMembers(a, b);
    case 'array':
      return compareMembers(a, b) || countOf(a) - countOf(b);
    case 'date':
    case 'datetime':
      // The low four bits hold the type and the precision.
      return compareNumbers(viewOf(a.bytes).getBigUint64(0, true) >> 4n, viewOf(b.bytes).getBigUint64(0, true) >> 4n);
    default:
      return compareBytes(contentOf(a), contentOf(b));
  }
}

export function kindOf({ type, bytes }: JsonNode): Kind {
  if (type === JsonType.Literal) return bytes[0] === JsonLiteral.Null ? 'null' : 'boolean';
  if (type !== JsonType.Opaque) return KIND_OF_TYPE[type];
  if (bytes[0] === TypeCode.Bit) return 'bit';
  return familyOf(columnType(bytes[0])) === 'string' ? 'blob' : 'opaque';
}

export function numberOf({ type, bytes }: JsonNode): bigint | number {
  const view = viewOf(bytes);
  if (type === JsonType.Double) return view.getFloat64(0, true);
  return type === JsonType.Uint ? view.getBigUint64(0, true) : view.getBigInt64(0, true);
}

function compareNumbers(a: bigint | number, b: bigint | number): number {
  if (typeof a === typeof b) return a < b ? -1 : a > b ? 1 : 0;
  const difference = Number(a) - Number(b);
  return Math.abs(difference) < TOLERANCE ? 0 : difference;
}

function compareMembers(a: JsonNode, b: JsonNode): number {
  const count = Math.min(countOf(a), countOf(b));
  for (let i = 0; i < count; i++) {
    const keyOrder = a.type === JsonType.Object ? compareBytes(keyOf(a, i), keyOf(b, i)) : 0;
    const order = keyOrder || compareNodes(memberOf(a, i), memberOf(b, i));
    if (order !== 0) return order;
  }
  return 0;
}

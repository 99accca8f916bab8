import { ByteWriter } from '../../codec/byte-writer.js';
import { toHex, viewOf } from '../../codec/bytes.js';
import { JsonLiteral, JsonType } from '../../codec/json/binary.js';
import {
  contentOf,
  countOf,
  entriesOf,
  type JsonNode,
  keyOf,
  memberOf,
  membersOf,
  rootOf,
} from '../../codec/json/node.js';
import { KINDS, kindOf, numberOf } from '../../sql/functions/conditions/compare-json.js';

const FIXED_LENGTHS: Readonly<Record<number, number>> = { [JsonType.Literal]: 1, [JsonType.Time]: 12 };

/** The same for documents that TiDB puts in one group: unlike `=`, that has no tolerance. It tells nothing of order. */
export const jsonGroupKey = (document: Uint8Array): Uint8Array => Buffer.from(describe(rootOf(document)));

function describe(node: JsonNode): string {
  const { type, bytes } = node;
  switch (type) {
    case JsonType.Array:
    case JsonType.Object: {
      const name = (at: number) => (type === JsonType.Object ? `${toHex(keyOf(node, at))}=` : '');
      return `${type}[${Array.from({ length: countOf(node) }, (_, at) => name(at) + describe(memberOf(node, at)))}]`;
    }
    case JsonType.Int:
    case JsonType.Uint:
    case JsonType.Double: {
      const number = numberOf(node);
      if (typeof number === 'bigint' && BigInt(Number(number)) !== number) return `${type}:${number}`;
      return Object.is(number, -0) ? '#-0' : `#${Number(number)}`;
    }
    case JsonType.String:
      return `${type}:${toHex(contentOf(node))}`;
    case JsonType.Opaque:
      return `${type}:${bytes[0]}:${toHex(contentOf(node))}`;
    default:
      return `${type}:${toHex(bytes.subarray(0, FIXED_LENGTHS[type] ?? 8))}`;
  }
}

/** Bytes that sort as `compareJson` orders documents. Numbers that it takes for equal may get either order. */
export const jsonSortKey = (document: Uint8Array): Uint8Array => writeKey(new ByteWriter(), rootOf(document)).finish();

function writeKey(out: ByteWriter, node: JsonNode): ByteWriter {
  const kind = kindOf(node);
  // 0 ends an array.
  out.byte(KINDS.indexOf(kind) + 1);
  switch (kind) {
    case 'null':
    case 'boolean':
      return out.byte(JsonLiteral.False - node.bytes[0]);
    case 'number':
    case 'time': {
      const number = numberOf(node);
      const rounded = Number(number) + 0;
      return out
        .comparableFloat(rounded)
        .comparableInt(BigInt.asUintN(64, typeof number === 'bigint' ? number - BigInt(rounded) : 0n));
    }
    case 'object':
      out.halves(countOf(node), 0);
      for (const [key, member] of entriesOf(node)) writeKey(out.comparableBytes(key), member);
      return out;
    case 'array':
      for (const member of membersOf(node)) writeKey(out, member);
      return out.byte(0);
    case 'date':
    case 'datetime':
      return out.comparableUint(viewOf(node.bytes).getBigUint64(0, true) >> 4n);
    default:
      return out.comparableBytes(contentOf(node));
  }
}

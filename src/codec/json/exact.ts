// TiDB's text of a document loses some of it: the double 1.0 returns as an integer, and a date as a string.
import { MAX_FSP } from '../../model/column-type.js';
import { ByteWriter } from '../byte-writer.js';
import { equalBytes, viewOf } from '../bytes.js';
import { JsonLiteral, JsonType } from './binary.js';
import { documentOf, entriesOf, isArray, isObject, type JsonNode, membersOf, rootOf } from './node.js';
import { checkDepth, encodeArray, encodeObject, encodeString, parseJson } from './parse.js';
import { printJson } from './print.js';

function printed(json: Uint8Array): string {
  const text = new ByteWriter();
  printJson({ bytes: json, view: viewOf(json) }, 0, text);
  return text.finish().toString();
}

export const survivesText = (json: Uint8Array): boolean => equalBytes(parseJson(printed(json)), json);

/** Text that TiDB parses into just this document, if there is any. */
export function faithfulText(json: Uint8Array): string | undefined {
  const textOf = (node: JsonNode): string => {
    if (isArray(node)) return `[${membersOf(node).map(textOf)}]`;
    if (isObject(node))
      return `{${entriesOf(node).map(([key, value]) => `${printed(encodeString(key))}:${textOf(value)}`)}}`;
    if (node.type !== JsonType.Double) return printed(documentOf(node));
    const number = viewOf(node.bytes).getFloat64(0, true);
    return Object.is(number, -0) ? '-0.0' : number.toExponential();
  };
  if (survivesText(json)) return printed(json);
  const text = textOf(rootOf(json));
  return equalBytes(parseJson(text), json) ? text : undefined;
}

/** A copy of bytes that claim to be a document, made value by value. Nothing if they are not one. */
export function rebuiltJson(bytes: Uint8Array): Uint8Array | undefined {
  // Offsets that point at one another could otherwise make a short input grow without bound.
  let budget = bytes.length;
  const rebuilt = (node: JsonNode, depth: number): Uint8Array => {
    checkDepth(depth - 1);
    if (isArray(node) || isObject(node)) {
      budget -= 1 + viewOf(node.bytes).getUint32(0, true);
      if (budget < 0) throw new RangeError('too many members');
    }
    if (isArray(node)) return encodeArray(membersOf(node).map((member) => rebuilt(member, depth + 1)));
    if (isObject(node)) return encodeObject(entriesOf(node).map(([key, member]) => [key, rebuilt(member, depth + 1)]));
    const scalar = documentOf(node);
    budget -= scalar.length - 2;
    if (budget < 0 || !isSoundScalar(node)) throw new RangeError('a damaged value');
    return scalar;
  };
  try {
    const json = rebuilt(rootOf(bytes), 0);
    return equalBytes(json, bytes) ? json : undefined;
  } catch {
    return undefined;
  }
}

function isSoundScalar(node: JsonNode): boolean {
  if (node.type === JsonType.Literal) return node.bytes[0] <= JsonLiteral.False;
  if (node.type === JsonType.Double) return Number.isFinite(viewOf(node.bytes).getFloat64(0, true));
  return node.type !== JsonType.Time || viewOf(node.bytes).getUint32(8, true) <= MAX_FSP;
}

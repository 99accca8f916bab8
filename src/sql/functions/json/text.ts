import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../../codec/bytes.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid, unsupported } from '../../errors.js';
import { fromRawText, rawText } from '../strings/characters.js';

// TiDB reads JSON text and paths byte by byte, so here a string has one character for each byte.

export function isValidJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The content of a valid JSON string. */
export function unescaped(quoted: string): string {
  return quoted.slice(1, -1).replace(/\\(?:u.{4}|.)/g, (sequence) => {
    if (/^\\ud[89a-f]/i.test(sequence)) throw unsupported('the escape of a surrogate in a JSON path or JSON_UNQUOTE');
    return rawText(Buffer.from(JSON.parse(`"${sequence}"`)));
  });
}

export function unquote(bytes: Uint8Array): Uint8Array {
  if (bytes.length < 2 || bytes[0] !== 0x22 || bytes.at(-1) !== 0x22) return bytes;
  const text = rawText(bytes);
  if (!isValidJson(text))
    throw invalid(MysqlCode.InvalidJSONText, 'Invalid JSON text: what stands in quotes is not one JSON string');
  return fromRawText(unescaped(text));
}

export function quote(bytes: Uint8Array): Uint8Array {
  if (!isUtf8(bytes)) throw unsupported('JSON_QUOTE of text that is not UTF-8');
  const quoted = JSON.stringify(asBuffer(bytes).toString());
  return Buffer.from(quoted.replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029'));
}

/** Spreads a printed document over lines. */
export function indent(printed: Uint8Array): Uint8Array {
  let depth = 0;
  const newLine = (change: number): string => {
    depth += change;
    return `\n${'  '.repeat(depth)}`;
  };
  const text = rawText(printed).replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\[\]|\{\}|[[\]{}]|, /g, (token) => {
    if (token === '[' || token === '{') return token + newLine(1);
    if (token === ']' || token === '}') return newLine(-1) + token;
    return token === ', ' ? `,${newLine(0)}` : token;
  });
  return fromRawText(text);
}

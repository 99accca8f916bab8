import { MysqlCode } from '../../model/mysql-codes.js';
import type { Literal, Parameter, SystemVariable } from '../ast/expression.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';

const MAX_INTEGER = 2n ** 64n - 1n;
const MAX_INTEGER_DIGITS = 20;

export function acceptLiteral(cursor: Cursor): Literal | undefined {
  const { kind, start } = cursor.peek();
  switch (kind) {
    case 'integer':
      return parseInteger(cursor);
    case 'decimal':
      return cursor.node(start, { kind, text: cursor.next().value });
    case 'float':
      return parseDouble(cursor);
    case 'string':
      return parseAdjacentStrings(cursor);
    case 'hex':
    case 'bit':
      return cursor.node(start, { kind, bytes: bytesOf(kind, cursor.next().value) });
    case 'introducer':
      return parseIntroduced(cursor);
    default:
      return acceptWordLiteral(cursor);
  }
}

export function parseParameter(cursor: Cursor): Parameter {
  return cursor.node(cursor.start, { kind: 'parameter', index: Number(cursor.next().value) });
}

export function parseSystemVariable(cursor: Cursor): SystemVariable {
  const { start, value } = cursor.next();
  const written = value.toLowerCase();
  const name = written.replace(/^(global|session|local)\./, '');
  const scope = name === written ? undefined : written.startsWith('global') ? 'global' : 'session';
  return cursor.node(start, { kind: 'system-variable', name, scope });
}

function parseInteger(cursor: Cursor): Literal {
  const { start, value: text } = cursor.next();
  const value = text.replace(/^0+/, '').length <= MAX_INTEGER_DIGITS ? BigInt(text) : undefined;
  if (value === undefined || value > MAX_INTEGER) return cursor.node(start, { kind: 'decimal', text });
  return cursor.node(start, { kind: 'integer', value });
}

function parseDouble(cursor: Cursor): Literal {
  const { start, value: text } = cursor.next();
  const value = Number(text);
  if (!Number.isFinite(value))
    throw syntaxError(cursor.text, start, 'this is too large for a DOUBLE', MysqlCode.IllegalValueForType);
  return cursor.node(start, { kind: 'float', value });
}

function parseAdjacentStrings(cursor: Cursor): Literal {
  const { start } = cursor;
  const parts = cursor.repeat(() => (cursor.peek().kind === 'string' ? cursor.next().value : undefined));
  const firstPart = parts.length > 1 ? parts[0] : undefined;
  return cursor.node(start, { kind: 'string', value: parts.join(''), firstPart });
}

/** Unlike MySQL, TiDB joins no further string to this one: in `_utf8'a' 'b'`, the second is an alias. */
function parseIntroduced(cursor: Cursor): Literal {
  const { start, value: charset } = cursor.next();
  const { kind } = cursor.peek();
  if (kind !== 'hex' && kind !== 'bit') return cursor.node(start, { kind: 'string', value: cursor.string(), charset });
  return cursor.node(start, { kind, bytes: bytesOf(kind, cursor.next().value), charset });
}

function acceptWordLiteral(cursor: Cursor): Literal | undefined {
  const { key, start } = cursor;
  if (key === 'NULL' || key === 'TRUE' || key === 'FALSE') {
    cursor.next();
    return cursor.node(start, key === 'NULL' ? { kind: 'null' } : { kind: 'boolean', value: key === 'TRUE' });
  }
  const type = cursor.peek(1).kind === 'string' ? cursor.acceptAny('DATE', 'TIME', 'TIMESTAMP') : undefined;
  return type && cursor.node(start, { kind: 'temporal', type, text: cursor.string() });
}

function bytesOf(kind: 'hex' | 'bit', digits: string): Uint8Array {
  const [perByte, radix] = kind === 'hex' ? [2, 16] : [8, 2];
  const length = Math.ceil(digits.length / perByte);
  const padded = digits.padStart(length * perByte, '0');
  return new Uint8Array(length).map((_, at) => Number.parseInt(padded.slice(at * perByte, (at + 1) * perByte), radix));
}

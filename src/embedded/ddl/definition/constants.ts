import { toHex } from '../../../codec/bytes.js';
import { type CivilTime, daysFromCivil } from '../../../codec/calendar.js';
import { castText } from '../../../codec/cast/text.js';
import { unpackTime } from '../../../codec/packed-time.js';
import { secondsFromCivil, type TimeZone } from '../../../codec/time-zone.js';
import { type ColumnType, columnType, familyOf, TypeCode } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import type { Value } from '../../../model/value.js';
import type { Expression, FunctionCall } from '../../../sql/ast/expression.js';
import { notEmbedded } from '../errors.js';

/** A number that is not an integer is held as its text. Bytes are a hexadecimal or bit literal. */
export type Constant = null | bigint | string | Uint8Array;

const DAYS_FROM_YEAR_0_TO_EPOCH = 719_528;

const ARITHMETIC = new Map<string, (a: bigint, b: bigint) => bigint>([
  ['+', (a, b) => a + b],
  ['-', (a, b) => a - b],
  ['*', (a, b) => a * b],
]);

/** Those that partition bounds are commonly written with, and the type that each reads its argument as. */
const TIME_FUNCTIONS = new Map<string, [number, (time: CivilTime) => number]>([
  ['year', [TypeCode.DateTime, ({ year }) => year]],
  ['to_days', [TypeCode.DateTime, (t) => daysFromCivil(t.year, t.month, t.day) + DAYS_FROM_YEAR_0_TO_EPOCH]],
  ['to_seconds', [TypeCode.DateTime, (time) => secondsFromCivil(time) + DAYS_FROM_YEAR_0_TO_EPOCH * 86_400]],
  ['unix_timestamp', [TypeCode.Timestamp, secondsFromCivil]],
]);

const notConstant = () =>
  notEmbedded(
    'a value other than a literal, integer + - *, or YEAR, TO_DAYS, TO_SECONDS or UNIX_TIMESTAMP of a string',
  );

export function evaluate(node: Expression, timeZone: TimeZone): Constant {
  switch (node.kind) {
    case 'null':
      return null;
    case 'boolean':
    case 'integer':
      return BigInt(node.value);
    case 'decimal':
      return node.text.replace(/^0*(?=\.)/, '0').replace(/\.$/, '');
    case 'float':
    case 'string':
      return String(node.value);
    case 'temporal':
      return node.text;
    case 'hex':
    case 'bit':
      return node.bytes;
    case 'unary': {
      const operand = evaluate(node.operand, timeZone);
      if (node.operator === '+') return operand;
      if (node.operator === '-' && typeof operand === 'bigint') return -operand;
      if (node.operator === '-' && ['decimal', 'float'].includes(node.operand.kind)) return `-${operand}`;
      throw notConstant();
    }
    case 'binary': {
      const [left, right] = [evaluate(node.left, timeZone), evaluate(node.right, timeZone)];
      const operate = ARITHMETIC.get(node.operator);
      if (!operate || typeof left !== 'bigint' || typeof right !== 'bigint') throw notConstant();
      return operate(left, right);
    }
    case 'call':
      return callTimeFunction(node, timeZone);
    default:
      throw notConstant();
  }
}

function callTimeFunction({ name, args }: FunctionCall, timeZone: TimeZone): bigint {
  const known = TIME_FUNCTIONS.get(name);
  if (!known || args.length !== 1) throw notConstant();
  const [code, compute] = known;
  const packed = castConstant(columnType(code, { scale: 0 }), evaluate(args[0], timeZone), timeZone);
  if (typeof packed !== 'bigint') throw notConstant();
  return BigInt(compute(unpackTime(packed)));
}

export const bytesAsInteger = (bytes: Uint8Array): bigint => BigInt(`0x0${toHex(bytes)}`);

/** What a strict INSERT of the constant would store; undefined if it does not fit. */
export function castConstant(type: ColumnType, constant: Constant, timeZone: TimeZone): Value | undefined {
  if (constant === null) return null;
  const family = familyOf(type);
  if (constant instanceof Uint8Array && !['string', 'enum', 'set'].includes(family)) {
    return castConstant(type, bytesAsInteger(constant), timeZone);
  }
  if (typeof constant === 'bigint' && ['enum', 'set', 'bit'].includes(family)) {
    const { length } = type.elements;
    const largest = family === 'enum' ? BigInt(length) : 2n ** BigInt(family === 'set' ? length : type.length) - 1n;
    return constant >= (family === 'bit' ? 0n : 1n) && constant <= largest ? constant : undefined;
  }
  try {
    return castText(type, typeof constant === 'bigint' ? String(constant) : constant, { timeZone });
  } catch (error) {
    if (error instanceof TiflightError && error.kind === 'invalid') return undefined;
    throw error;
  }
}

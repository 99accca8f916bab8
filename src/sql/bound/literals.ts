import { isUtf8 } from 'node:buffer';
import { zeroDatesUnder } from '../../codec/cast/date.js';
import { parseDateText } from '../../codec/cast/date-text.js';
import { castText } from '../../codec/cast/text.js';
import {
  type ColumnType,
  columnType,
  MAX_FSP,
  MAX_PRECISION,
  MAX_SCALE,
  TypeCode,
  TypeFlag,
} from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Value } from '../../model/value.js';
import type { Literal } from '../ast/expression.js';
import { invalid, unsupported } from '../errors.js';
import { MAX_SIGNED } from '../functions/conversions/limits.js';
import {
  binaryType,
  booleanType,
  dateType,
  datetimeType,
  decimalType,
  doubleType,
  durationType,
  integerType,
  stringType,
} from '../functions/conversions/types.js';
import type { BindSettings } from '../functions/definition.js';
import { type Constant, constant } from './expr.js';

const withFlags = (type: ColumnType, flags: number): ColumnType => ({ ...type, flags: type.flags | flags });
const notNull = (value: Value, type: ColumnType): Constant => constant(value, withFlags(type, TypeFlag.NotNull));

export const nullConstant = (): Constant => constant(null, columnType(TypeCode.Null, { length: 0, scale: 0 }));

export const integerConstant = (value: bigint): Constant =>
  notNull(value, integerType(value > MAX_SIGNED, String(value).length));

export const stringConstant = (text: string): Constant =>
  notNull(Buffer.from(text), stringType(Buffer.byteLength(text)));

export function bindLiteral(literal: Literal, settings: BindSettings): Constant {
  switch (literal.kind) {
    case 'null':
      return nullConstant();
    case 'boolean':
      return notNull(literal.value ? 1n : 0n, withFlags(booleanType(), TypeFlag.Boolean));
    case 'integer':
      return integerConstant(literal.value);
    case 'decimal':
      return decimalConstant(literal.text);
    case 'float':
      return notNull(literal.value, doubleType());
    case 'string':
      return literal.charset ? introduced(Buffer.from(literal.value), literal.charset) : stringConstant(literal.value);
    case 'hex':
    case 'bit': {
      const { bytes, charset, kind } = literal;
      const { value, type } = charset ? introduced(bytes, charset) : notNull(bytes, binaryType(bytes.length * 3));
      return { ...constant(value, withFlags(type, kind === 'hex' ? TypeFlag.Unsigned : 0)), isBinaryLiteral: true };
    }
    case 'temporal':
      return temporalConstant(literal.type, literal.text, settings);
  }
}

function decimalConstant(text: string): Constant {
  const [integer, fraction = ''] = text.split('.');
  const scale = fraction.length;
  const precision = Math.max(1, integer.replace(/^0+/, '').length) + scale;
  if (precision > MAX_PRECISION || scale > MAX_SCALE) {
    throw unsupported(`a number of more than ${MAX_PRECISION} digits, or of more than ${MAX_SCALE} after the point`);
  }
  return notNull({ unscaled: BigInt(integer + fraction), scale }, decimalType(precision, scale));
}

function introduced(bytes: Uint8Array, charset: string): Constant {
  if (charset === 'binary') return notNull(bytes, binaryType(bytes.length));
  if (!['utf8mb4', 'utf8', 'latin1', 'ascii'].includes(charset)) throw unsupported(`the introducer _${charset}`);
  if (!isUtf8(bytes)) throw unsupported(`a _${charset} string that is not valid UTF-8`);
  return notNull(bytes, stringType(bytes.length, charset, `${charset}_bin`));
}

/** A literal takes fewer spellings than a cast does: a DATE has no time of day, and a TIMESTAMP must have one. */
const TEMPORAL_SHAPES = {
  date: /^\s*(\d+\D\d+\D\d+|\d{6,8})\s*$/,
  time: /^\s*-?(\d\d?\s+)?\d*(:\d+){0,2}(\.\d*)?\s*$/,
  timestamp: /^\s*\d+\D\d+\D\d+\s+(\d*\D\d+\D\d+)?(\.\d*)?\s*$/,
};

function temporalConstant(kind: keyof typeof TEMPORAL_SHAPES, text: string, settings: BindSettings): Constant {
  const word = kind === 'timestamp' ? 'datetime' : kind;
  if (!TEMPORAL_SHAPES[kind].test(text))
    throw invalid(MysqlCode.TruncatedWrongValue, `Incorrect ${word} value: '${text}'`);
  const fsp = Math.min(/\.(\d*)\s*$/.exec(text)?.[1].length ?? 0, MAX_FSP);
  const type = kind === 'date' ? dateType() : kind === 'time' ? durationType(fsp) : datetimeType(fsp);
  const { timeZone, sqlMode } = settings;
  // A cast would read these digits as a date and a time.
  if (kind === 'time' && /^\s*\d{8}/.test(text))
    throw invalid(MysqlCode.TruncatedWrongValue, `Incorrect time value: '${text}'`);
  if (kind === 'timestamp' && !parseDateText(text))
    throw unsupported(`the spelling of TIMESTAMP '${text.slice(0, 40)}'`);
  // Only a DATE literal is held to the modes for zero dates.
  const allowZeroDates = kind === 'date' ? zeroDatesUnder(sqlMode) : true;
  if (kind !== 'time' && sqlMode.has('ALLOW_INVALID_DATES') && /^\s*\d+\D\d+\D(29|3[01])/.test(text)) {
    throw unsupported("a literal for a month's last days under ALLOW_INVALID_DATES");
  }
  return notNull(castText(type, text, { timeZone, allowZeroDates }), type);
}

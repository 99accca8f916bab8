import { toHex } from '../../../codec/bytes.js';
import { zeroDatesUnder } from '../../../codec/cast/date.js';
import { parseDateText } from '../../../codec/cast/date-text.js';
import { castError, outOfRange, showValue } from '../../../codec/cast/errors.js';
import { fitFloat } from '../../../codec/cast/number.js';
import { castText } from '../../../codec/cast/text.js';
import { UTC } from '../../../codec/time-zone.js';
import { valueText } from '../../../codec/value-text.js';
import {
  type ColumnType,
  familyOf,
  integerBits,
  isBinaryString,
  isUnsigned,
  MAX_FSP,
  TypeFlag,
  typeName,
} from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Decimal, Value } from '../../../model/value.js';
import { columnRef, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { refuseUnevenText } from '../../functions/conditions/uneven-digits.js';
import { checkCast, conversionOf } from '../../functions/conversions/cast.js';
import { type Conversion, castOption, wallTime } from '../../functions/conversions/cast-context.js';
import { isBinaryLiteral } from '../../functions/conversions/convert.js';
import { MAX_UNSIGNED, roundToEven } from '../../functions/conversions/limits.js';
import { toBytes } from '../../functions/conversions/to-string.js';
import {
  dateType,
  datetimeType,
  hasDate,
  integerType,
  isEnumOrSet,
  isFloating,
  isIntegral,
  isNumeric,
  isTemporal,
} from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';

// Storing a value in a column is not a CAST: nothing is cut or clamped, and some pairs of types convert otherwise.

/** Gives what the column stores for a value, or throws as TiDB's strict mode does. */
export type Assigner = (value: Value) => Value;

interface Pair {
  from: ColumnType;
  to: ColumnType;
  binding: Binding;
  /** What the column stores for a string literal. */
  fromText(text: string | Uint8Array): Value;
}

export function assignerOf(source: Expr, to: ColumnType, binding: Binding): Assigner {
  const { type: from } = source;
  if (familyOf(from) === 'null') return () => null;
  refuseUnevenText(source, to);
  const { timeZone, newCollations, sqlMode } = binding;
  const allowZeroDates = zeroDatesUnder(sqlMode);
  const options = { timeZone, newCollations, allowZeroDates };
  const fromText = (text: string | Uint8Array): Value => {
    try {
      return castText(to, text, options);
    } catch (error) {
      const isUnsure = error instanceof TiflightError && mayReadOtherwise(to, Buffer.from(text).toString(), sqlMode);
      throw isUnsure ? error.with({ kind: 'needs-tidb' }) : error;
    }
  };
  const pair: Pair = { from, to, binding, fromText };
  const convert = isBinaryLiteral(source) ? fromBinaryLiteral(pair) : conversionFor(pair);
  return (value) => {
    if (value === null) return null;
    if (convert) return convert(value as never);
    throw unsupported(`storing a ${typeName(from)} value as ${typeName(to)} without a CAST`);
  };
}

/** TiDB reads many more spellings of a time than we do. */
function mayReadOtherwise(to: ColumnType, text: string, sqlMode: ReadonlySet<string>): boolean {
  if (!isTemporal(to) || !/\d/.test(text)) return false;
  if (hasDate(to)) return sqlMode.has('ALLOW_INVALID_DATES') || !parseDateText(text);
  return !/^-?\d+(:\d+:\d+)?(\.\d+)?$/.test(text) && !parseDateText(text);
}

function conversionFor(pair: Pair): Conversion | undefined {
  const { from, to } = pair;
  if (familyOf(to) === 'string') return intoString(pair);
  if (familyOf(from) === 'string') return pair.fromText;
  switch (familyOf(to)) {
    case 'integer':
      return intoInteger(pair);
    case 'float':
    case 'double':
      return intoFloat(pair);
    case 'decimal':
      return isNumber(from) ? (value: bigint | number | Decimal) => pair.fromText(digitsOf(value)) : undefined;
    case 'year':
      return isIntegral(from) ? (value: bigint) => (value === 0n ? 0n : pair.fromText(String(value))) : undefined;
    case 'bit':
      return isIntegral(from) ? (value: bigint) => fitBits(to, BigInt.asUintN(64, value)) : undefined;
    case 'enum':
    case 'set':
      return intoMember(pair);
    case 'date':
    case 'datetime':
    case 'timestamp':
      return intoDate(pair);
    case 'time':
      if (familyOf(from) === 'integer') return (value: bigint) => pair.fromText(String(value));
      return hasDate(from) || familyOf(from) === 'time' ? asCast(pair) : undefined;
    case 'json':
      return intoJson(pair);
    default:
      return familyOf(from) === 'vector' ? throughText(pair) : undefined;
  }
}

const isNumber = (type: ColumnType): boolean => isNumeric(type) || isEnumOrSet(type);
const digitsOf = (value: bigint | number | Decimal): string => valueText(integerType(), value);

function asCast({ from, to, binding }: Pair): Conversion {
  const option = castOption(from, to, binding);
  return conversionOf({ kind: 'call', name: 'cast', args: [columnRef(0, from)], type: to, option });
}

function throughText({ from, fromText }: Pair): Conversion {
  const bytesOf = toBytes(from);
  return (value) => fromText(bytesOf(value));
}

function fromBinaryLiteral(pair: Pair): Conversion | undefined {
  const { to } = pair;
  if (familyOf(to) === 'json') {
    return () => {
      throw castError(
        MysqlCode.InvalidJSONCharset,
        "Cannot create a JSON value from a string with CHARACTER SET 'binary'",
      );
    };
  }
  if (['string', 'bit', 'enum', 'set'].includes(familyOf(to))) return conversionFor(pair);
  const fromNumber = isNumber(to) ? conversionFor({ ...pair, from: integerType(true) }) : undefined;
  if (!fromNumber) return undefined;
  return (bytes: Uint8Array) => {
    const number = BigInt(`0x0${toHex(bytes)}`);
    if (number <= MAX_UNSIGNED) return fromNumber(number as never);
    throw castError(MysqlCode.TruncatedWrongValueForField, `Incorrect ${typeName(to)} value 0x${toHex(bytes)}`);
  };
}

function intoInteger({ from, to, fromText }: Pair): Conversion | undefined {
  const [wrap, bits] = [isUnsigned(to) ? BigInt.asUintN : BigInt.asIntN, integerBits(to)];
  const fit = (value: bigint): bigint => {
    if (wrap(bits, value) === value) return value;
    throw outOfRange(to, String(value));
  };
  if (isIntegral(from) || isEnumOrSet(from)) return fit;
  if (isFloating(from)) {
    // As a double, the greatest BIGINT is one more than itself.
    const highest = (1n << BigInt(isUnsigned(to) ? bits : bits - 1)) - 1n;
    return (value: number) => (value === Number(highest) ? highest : fit(BigInt(roundToEven(value))));
  }
  if (familyOf(from) !== 'decimal') return undefined;
  return (value: Decimal) => {
    // Even if it rounds to zero.
    if (value.unscaled < 0n && isUnsigned(to)) throw outOfRange(to, digitsOf(value));
    return fromText(digitsOf(value));
  };
}

function intoFloat(pair: Pair): Conversion | undefined {
  if (!isNumber(pair.from)) return undefined;
  const doubleOf = asCast(pair);
  return (value) => fitFloat(pair.to, doubleOf(value) as number);
}

function fitBits(type: ColumnType, bits: bigint): bigint {
  if (bits >> BigInt(type.length) === 0n) return bits;
  throw castError(MysqlCode.DataTooLong, `Data too long for BIT(${type.length}): ${bits}`);
}

function intoMember(pair: Pair): Conversion | undefined {
  const { from, to } = pair;
  const isEnum = familyOf(to) === 'enum';
  if (isEnumOrSet(from)) {
    const byName = throughText(pair);
    return (value: bigint) => (value === 0n && isEnum && familyOf(from) === 'enum' ? 0n : byName(value as never));
  }
  if (!isIntegral(from)) return undefined;
  const count = BigInt(to.elements.length);
  return (value: bigint) => {
    if (isEnum ? value >= 1n && value <= count : value >> count === 0n) return value;
    throw castError(
      MysqlCode.DataTruncated,
      `Data truncated: ${value} is not the number of a value of the ${typeName(to)}`,
    );
  };
}

function intoString(pair: Pair): Conversion | undefined {
  const { from, to, binding, fromText } = pair;
  const family = familyOf(from);
  const isRecoded = [from, to].some(isBinaryString) && [from.charset, to.charset].includes('gbk');
  // What a BIT gives depends on TiDB's version.
  if (isRecoded || family === 'bit') return undefined;
  if (family === 'string') return fromText;
  if (family === 'year') return (value: bigint) => fromText(String(value));
  if (family === 'timestamp') return (value: bigint) => fromText(valueText(from, wallTime(value, binding.timeZone)));
  checkCast(from, to);
  return throughText(pair);
}

function intoDate({ from, to, binding, fromText }: Pair): Conversion | undefined {
  if (familyOf(from) === 'integer') {
    return (value: bigint) => {
      if (value === 0n) return fromText('0000-00-00');
      if (/^[1-9](\d{7}|\d{13})$/.test(String(value))) return fromText(String(value));
      throw unsupported(`storing the number ${showValue(String(value))} as a date. Write it as a string`);
    };
  }
  if (!hasDate(from)) return undefined;
  const shown = familyOf(to) === 'date' ? dateType() : datetimeType(MAX_FSP);
  const isInstant = familyOf(from) === 'timestamp';
  return (value: bigint) => {
    // The zone's clock may show one time for two instants.
    if (isInstant && familyOf(to) === 'timestamp' && value !== 0n) {
      return castText(to, valueText(shown, value), { timeZone: UTC });
    }
    return fromText(valueText(shown, isInstant ? wallTime(value, binding.timeZone) : value));
  };
}

function intoJson(pair: Pair): Conversion | undefined {
  const { from } = pair;
  const family = familyOf(from);
  if (['bit', 'year', 'time', 'vector'].includes(family)) return undefined;
  // Unlike a CAST, it stores TRUE as 1.
  return asCast({ ...pair, from: { ...from, flags: from.flags & ~TypeFlag.Boolean } });
}

import { toHex } from '../../../codec/bytes.js';
import {
  type ColumnType,
  carriedScale,
  familyOf,
  isBinaryString,
  isUnsigned,
  MAX_FSP,
  MAX_PRECISION,
  MAX_SCALE,
  TypeFlag,
} from '../../../model/column-type.js';
import { type Call, constant, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { coercibilityOf } from '../conditions/collation.js';
import { refuseUnevenText } from '../conditions/uneven-digits.js';
import type { Binding } from '../definition.js';
import { checkCast } from './cast.js';
import { type CastMode, castContext, castOption } from './cast-context.js';
import { clamp, MAX_UNSIGNED } from './limits.js';
import { exactDecimal } from './to-number.js';
import {
  binaryType,
  booleanType,
  datetimeType,
  decimalType,
  decimalTypeOf,
  doubleType,
  durationType,
  fspOf,
  hasDate,
  integerDigits,
  integerType,
  isEnumOrSet,
  isFloating,
  isIntegral,
  isNumeric,
  isTemporal,
  jsonType,
  notNullIf,
  stringType,
} from './types.js';

export const isBinaryLiteral = (expr: Expr): boolean => expr.kind === 'constant' && expr.isBinaryLiteral === true;

/** A hexadecimal or bit literal as the number that it spells, and anything else as it is. */
function spelledNumber(expr: Expr): Expr {
  if (expr.kind !== 'constant' || !expr.isBinaryLiteral || !(expr.value instanceof Uint8Array)) return expr;
  return constant(clamp(BigInt(`0x0${toHex(expr.value)}`), 0n, MAX_UNSIGNED), notNullIf(integerType(true), []));
}

export function castTo(expr: Expr, type: ColumnType, binding: Binding, mode?: CastMode): Expr {
  // TiDB takes the day's number for it, where any other string would be read as digits.
  if (expr.kind === 'call' && expr.name === 'dayname' && isNumeric(type)) {
    if (!isFloating(type) && !isIntegral(type)) throw unsupported('DAYNAME as a decimal');
    return castTo(binding.call('weekday', expr.args), type, binding, mode);
  }
  // It is the name or the number, depending on whether TiDB's planner writes the choice in the column's place.
  if (expr.kind === 'column' && expr.isMemberChoice && isNumeric(type)) {
    throw unsupported("a subquery's choice among ENUM or SET values as a number");
  }
  if ((isFloating(type) || isIntegral(type)) && isChoiceOfMembers(expr)) {
    return castTo(choiceOfNumbers(expr, type, binding), type, binding, mode);
  }
  const source = isFloating(type)
    ? widenedForDouble(spelledNumber(expr))
    : isNumeric(type)
      ? spelledNumber(expr)
      : expr;
  return convertValue(source, type, binding, mode);
}

/** Converts the value that the expression has by itself, where a cast may change how the expression is evaluated. */
export function convertValue(source: Expr, type: ColumnType, binding: Binding, mode?: CastMode): Expr {
  checkCast(source.type, type);
  refuseUnevenText(source, type);
  const mayGiveNull = isTemporal(type) || mode === 'NULL_IF_MALFORMED';
  const result = mayGiveNull ? { ...type, flags: type.flags & ~TypeFlag.NotNull } : notNullIf(type, [source]);
  return binding.make('cast', [source], result, {
    option: castOption(source.type, type, binding, mode),
    coercibility: familyOf(type) === 'string' ? coercibilityOf(source) : undefined,
  });
}

const isChoiceValue = ({ name, args }: Call, at: number): boolean =>
  name === 'elt' ? at > 0 : at % 2 === 1 || at === args.length - 1;

/** An IF, CASE or ELT with an ENUM or a SET among its values. */
export const isChoiceOfMembers = (expr: Expr): expr is Call & { name: 'if' | 'case' | 'elt' } =>
  expr.kind === 'call' &&
  ['if', 'case', 'elt'].includes(expr.name) &&
  expr.args.some((arg, at) => isChoiceValue(expr, at) && arg.kind === 'call' && arg.isMemberName);

/**
 * Such a choice gives a name, but the number where a double is wanted of it, and a SET's where an integer is
 * (`TryPushCastIntoControlFunctionForHybridType` in TiDB's pkg/expression/builtin_cast.go).
 */
function choiceOfNumbers(choice: Call, wanted: ColumnType, binding: Binding): Expr {
  if (isBinaryString(choice.type)) throw unsupported('a choice between an ENUM or a SET and bytes as a number');
  const numbers = choice.args.map((arg, at) => {
    if (!isChoiceValue(choice, at)) return arg;
    const member = arg.kind === 'call' && arg.isMemberName ? arg.args[0] : arg;
    return isFloating(wanted)
      ? asDouble(member, binding)
      : asInteger(familyOf(member.type) === 'set' ? member : arg, binding);
  });
  return binding.call(choice.name, numbers);
}

/**
 * On the way to a double, TiDB gives a decimal expression's type all the scale that it has room for. A quotient or a
 * constant then shows all the digits that it holds, and a written CAST rounds and saturates later.
 */
function widenedForDouble(expr: Expr): Expr {
  const { type } = expr;
  if (expr.kind === 'column' || familyOf(type) !== 'decimal') return expr;
  const whole = Math.max(type.length - type.scale, 18);
  const scale = Math.min(MAX_SCALE, MAX_PRECISION - whole);
  if (expr.kind === 'call' && expr.name === 'cast' && castContext(expr).has('WRITTEN'))
    return { ...expr, type: { ...decimalType(whole + scale, scale), flags: type.flags } };
  const held = carriedScale(type);
  if ((expr.kind === 'call' && expr.name !== '/') || held === type.scale || held >= scale) return expr;
  return { ...expr, type: decimalType(type.length - type.scale + held, held) };
}

export function asInteger(expr: Expr, binding: Binding): Expr {
  return isIntegral(expr.type) ? expr : castTo(expr, integerType(isUnsigned(expr.type)), binding);
}

export function asDouble(expr: Expr, binding: Binding): Expr {
  return isFloating(expr.type) ? expr : castTo(expr, doubleType(), binding);
}

/** A constant gets just the digits that it needs. */
export function asDecimal(expr: Expr, binding: Binding): Expr {
  if (familyOf(expr.type) === 'decimal') return expr;
  const source = spelledNumber(expr);
  const { type } = source;
  if (source.kind === 'constant' && source.value !== null && !isTemporal(type)) {
    // That cast throws if the text is not all a number.
    if (binding.isStrict) asDouble(source, binding);
    const value = exactDecimal(type)(source.value as never);
    return constant(value, notNullIf(decimalTypeOf(value), []));
  }
  if (isIntegral(type) || isEnumOrSet(type)) return castTo(source, decimalType(integerDigits(type), 0), binding);
  if (type.scale < 0 && !isTemporal(type)) return castTo(source, decimalType(MAX_PRECISION, MAX_SCALE), binding);
  return castTo(source, decimalType(type.length < 0 ? MAX_PRECISION : type.length, Math.max(type.scale, 0)), binding);
}

export function asString(expr: Expr, binding: Binding): Expr {
  const { type } = expr;
  switch (familyOf(type)) {
    case 'string':
      return expr;
    case 'enum':
    case 'set': {
      const name = castTo(expr, stringType(-1, type.charset, type.collation), binding);
      return name.kind === 'call' ? { ...name, isMemberName: true } : name;
    }
    case 'bit':
      return castTo(expr, binaryType(Math.ceil(type.length / 8)), binding);
    default:
      return castTo(expr, stringType(), binding);
  }
}

export function asDatetime(expr: Expr, binding: Binding): Expr {
  const { type } = expr;
  if (hasDate(type) && familyOf(type) !== 'timestamp') return expr;
  const isExact = isTemporal(type) || isIntegral(type) || familyOf(type) === 'decimal';
  return castTo(expr, datetimeType(isExact ? fspOf(type) : MAX_FSP), binding);
}

export function asDuration(expr: Expr, binding: Binding): Expr {
  const { type } = expr;
  return familyOf(type) === 'time' ? expr : castTo(expr, durationType(hasDate(type) ? fspOf(type) : MAX_FSP), binding);
}

/** Text becomes a JSON string, as in a comparison. `castTo` parses it instead. */
export function asJson(expr: Expr, binding: Binding): Expr {
  return familyOf(expr.type) === 'json' ? expr : castTo(expr, jsonType(), binding, 'JSON_STRING');
}

/** An integer that is zero where the value is false. */
export function asCondition(expr: Expr, binding: Binding): Expr {
  const family = familyOf(expr.type);
  if (isIntegral(expr.type)) return expr;
  // WHERE takes any JSON but the number 0 for true, where AND and OR first cast it to a number.
  if (family === 'json') throw unsupported('a JSON value as a condition');
  // WHERE takes the empty set for that member, where AND and OR take its number.
  if (family === 'set' && expr.type.elements.includes(''))
    throw unsupported('a SET with an empty member as a condition');
  const number = family === 'decimal' || isTemporal(expr.type) ? expr : asDouble(expr, binding);
  return binding.make('truth', [number], notNullIf(booleanType(), [number]));
}

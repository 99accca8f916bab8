import { powerOfTen, rescale } from '../../../codec/decimal.js';
import { type ColumnType, carriedScale, isUnsigned, MAX_SCALE, TypeCode } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDouble, asInteger, castTo } from '../conversions/convert.js';
import { carriedDigits, roundedRight, shiftedLeft, shiftedRight, withRoom } from '../conversions/decimal-sql.js';
import { BIGINT_DIGITS, clamp, MIN_SIGNED, roundToEven } from '../conversions/limits.js';
import { decimalType, doubleType, integerType, isNeverNegative, notNullIf } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { truncateDecimal } from './decimal-arithmetic.js';
import { byKind, kindOf, type NumberKind } from './operands.js';

/** Further from the point than any digit of any number. */
const FURTHEST_PLACE = 400n;

const placeOf = (places = 0n): number => Number(clamp(BigInt.asIntN(64, places), -FURTHEST_PLACE, FURTHEST_PLACE));

/** As TiDB gets it: from two factors, whose product may be off in its last bit. */
function tenTo(exponent: number): number {
  const rest = Math.abs(exponent) % 32;
  const [coarse, fine] = [Number(`1e${exponent - Math.sign(exponent) * rest}`), Number(`1e${rest}`)];
  return exponent < 0 ? coarse / fine : coarse * fine;
}

function atPlace(value: number, place: number, toWhole: (value: number) => number): number {
  const shift = tenTo(place);
  if (Math.abs(value * shift) === Number.POSITIVE_INFINITY) return value;
  const result = toWhole(value * shift) / shift;
  return Number.isNaN(result) ? 0 : result;
}

function roundDecimal(value: Decimal, place: number): Decimal {
  const unscaled = rescale(value, place);
  return place >= 0 ? { unscaled, scale: place } : { unscaled: unscaled * powerOfTen(-place), scale: 0 };
}

/** TiDB goes by way of a double, and so loses the last digits of a large integer. */
function roundInteger(value: bigint, place: number, type: ColumnType): bigint {
  const rounded = atPlace(Number(BigInt.asIntN(64, value)), place, roundToEven);
  const signed = Math.abs(rounded) < 2 ** 63 ? BigInt(Math.trunc(rounded)) : MIN_SIGNED;
  return isUnsigned(type) ? BigInt.asUintN(64, signed) : signed;
}

/** The place that a call rounds to, unless it differs from row to row. */
function fixedPlace(places: Expr | undefined): number | undefined {
  if (!places) return 0;
  return places.kind === 'constant' ? placeOf(typeof places.value === 'bigint' ? places.value : 0n) : undefined;
}

function roundedType(name: string, type: ColumnType, place: number | undefined): ColumnType {
  const kind = kindOf(type);
  if (kind !== 'decimal') return kind === 'double' ? doubleType() : integerType(isNeverNegative(type));
  const scale = Math.min(Math.max(place ?? type.scale, 0), MAX_SCALE);
  if (name === 'truncate') return decimalType(type.length - type.scale + scale, scale);
  const mayCarry = scale >= type.scale && (place === undefined || place < carriedScale(type));
  return decimalType(type.length + Math.max(scale - type.scale, 0) + (mayCarry ? 1 : 0), scale);
}

function bindRounding(name: string, [written, writtenPlaces]: Expr[], binding: Binding): Expr {
  const kind = kindOf(written.type);
  // TiDB takes the NULL for unsigned, and then gives the value for a constant and NULL for a column.
  if (name === 'truncate' && isUnsigned(written.type) && writtenPlaces.type.code === TypeCode.Null) {
    throw unsupported('TRUNCATE of an unsigned number to NULL places');
  }
  const value = kind === 'double' ? asDouble(written, binding) : written;
  const places = writtenPlaces && asInteger(writtenPlaces, binding);
  const type = roundedType(name, value.type, fixedPlace(places));
  const keepsAll = !places || (name === 'truncate' && isUnsigned(places.type));
  if (kind === 'integer' && keepsAll) return castTo(value, type, binding);
  const args = places ? [value, places] : [value];
  return binding.make(name, args, notNullIf(type, args));
}

const decimalAtPlace = (cut: (value: Decimal, place: number) => Decimal) =>
  strict<[Decimal, bigint]>(
    ({ type }) =>
      (value, places) =>
        cut(value, Math.min(placeOf(places), type.scale)),
  );

const doubleAtPlace = (toWhole: (value: number) => number) =>
  strict<[number, bigint]>(() => (value, places) => atPlace(value, placeOf(places), toWhole));

function decimalSql(call: Call, [sql]: string[]): string | undefined {
  const [{ type }, places] = call.args;
  const isNull = places?.kind === 'constant' && places.value === null;
  if (kindOf(type) !== 'decimal' || isNull || (fixedPlace(places) ?? -1) < 0) return undefined;
  const dropped = carriedScale(type) - call.type.scale;
  if (dropped <= 0) return shiftedLeft(withRoom(sql, carriedDigits(call.type)), -dropped);
  return call.name === 'round' ? roundedRight(sql, dropped) : shiftedRight(sql, dropped);
}

const round: FunctionDefinition = {
  name: 'round',
  arity: [1, 2],
  bind: (args, binding) => bindRounding('round', args, binding),
  evaluate: byKind({
    integer: strict(
      ({ type }) =>
        (value: bigint, places: bigint) =>
          roundInteger(value, placeOf(places), type),
    ),
    decimal: decimalAtPlace(roundDecimal),
    double: doubleAtPlace(roundToEven),
  }),
  tikv: {
    signatures: [Signature.RoundDec],
    signatureOf: ({ args, type }) => (args.length === 1 && kindOf(type) === 'decimal' ? Signature.RoundDec : undefined),
  },
  duckdb: decimalSql,
};

const truncate: FunctionDefinition = {
  name: 'truncate',
  arity: [2, 2],
  bind: (args, binding) => bindRounding('truncate', args, binding),
  evaluate: byKind({
    integer: strict(
      () => (value: bigint, places: bigint) =>
        truncateDecimal({ unscaled: value, scale: 0 }, Math.min(placeOf(places), 0)).unscaled,
    ),
    decimal: decimalAtPlace(truncateDecimal),
    double: doubleAtPlace(Math.trunc),
  }),
  duckdb: decimalSql,
};

function wholeType(type: ColumnType): ColumnType {
  const kind = kindOf(type);
  if (kind === 'double') return doubleType();
  if (kind === 'decimal' && type.length - type.scale > BIGINT_DIGITS) return decimalType(type.length, 0);
  const keepsSign = kind === 'decimal' || type.code === TypeCode.Int || type.code === TypeCode.BigInt;
  return integerType(keepsSign && isUnsigned(type));
}

function towards(name: 'ceil' | 'floor', signatures: Record<NumberKind, Signature>): FunctionDefinition {
  const step = name === 'ceil' ? 1n : -1n;
  const ofDecimal = strict(({ type }) => {
    const staysDecimal = kindOf(type) === 'decimal';
    return ({ unscaled, scale }: Decimal) => {
      const unit = powerOfTen(scale);
      const whole = unscaled / unit + ((unscaled % unit) * step > 0n ? step : 0n);
      return staysDecimal ? { unscaled: whole, scale: 0 } : whole;
    };
  });
  const ofDouble = strict(() => Math[name]);
  return {
    name,
    arity: [1, 1],
    bind([arg], binding) {
      const [kind, type] = [kindOf(arg.type), wholeType(arg.type)];
      if (kind === 'integer') return castTo(arg, type, binding);
      return binding.make(name, [kind === 'double' ? asDouble(arg, binding) : arg], notNullIf(type, [arg]));
    },
    evaluate: (call, args) => (kindOf(call.type) === 'double' ? ofDouble : ofDecimal)(call, args),
    tikv: { signatures: Object.values(signatures), signatureOf: ({ type }) => signatures[kindOf(type)] },
    duckdb(call, [sql]) {
      const [{ type }] = call.args;
      if (kindOf(type) === 'double') return `${name}(${sql})`;
      const scale = carriedScale(type);
      const whole = shiftedRight(sql, scale);
      return whole && `(${whole} + (${step}) * CAST(sign(${sql} % ${powerOfTen(scale)}) = ${step} AS BIGINT))`;
    },
  };
}

export const ROUNDING: readonly FunctionDefinition[] = [
  round,
  truncate,
  {
    ...towards('ceil', {
      integer: Signature.CeilDecToInt,
      decimal: Signature.CeilDecToDec,
      double: Signature.CeilReal,
    }),
    aliases: ['ceiling'],
  },
  towards('floor', { integer: Signature.FloorDecToInt, decimal: Signature.FloorDecToDec, double: Signature.FloorReal }),
];

import {
  type ColumnType,
  carriedScale,
  columnType,
  familyOf,
  isBinaryString,
  isNotNull,
  TypeCode,
  TypeFlag,
} from '../../../model/column-type.js';
import { constant, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asDatetime, asDecimal, asDouble, castTo } from '../conversions/convert.js';
import {
  binaryType,
  dateType,
  datetimeType,
  decimalType,
  durationType,
  fspOf,
  isNeverNegative,
  isTemporal,
  notNullIf,
  stringType,
} from '../conversions/types.js';
import type { Binding } from '../definition.js';
import { deriveCollation } from './collation.js';
import { isNullConstant } from './comparison-kind.js';
import { declaredWholeDigits, mergedCode, mostOf, wholeDigits } from './merged-type.js';
import { asTextIn } from './text-operands.js';
import { UNEVEN_DIGITS } from './uneven-digits.js';

/** The values among which a function chooses, converted to the type of its result. That type may be NULL. */
export interface Alternatives {
  values: Expr[];
  type: ColumnType;
  coercibility?: number;
  option?: string;
}

/** These leave a number or a time the digits that it came with. The others cast it to the result's. */
const KEEP_DIGITS = ['coalesce', 'greatest', 'least'];

const hasType = ({ type }: Expr): boolean => familyOf(type) !== 'null';

/** Except in IF and IFNULL, a bare NULL takes the type of the call's last argument that has one. */
export function withTypedNulls(args: Expr[]): Expr[] {
  const donor = args.findLast(hasType);
  if (!donor) return args;
  const unknown = constant(null, { ...donor.type, flags: donor.type.flags & ~TypeFlag.NotNull });
  return args.map((arg) => (hasType(arg) ? arg : unknown));
}

export function unify(name: string, written: Expr[], binding: Binding): Alternatives {
  const typed = written.filter(hasType);
  if (typed.length === 0) return { values: written, type: columnType(TypeCode.Null, { length: 0, scale: 0 }) };
  const code = typed.length === 1 ? typed[0].type.code : mergedCode(typed.map(({ type }) => type));
  const { values, ...result } = convert(name, typed, columnType(code), binding);
  const type = { ...result.type, flags: result.type.flags & TypeFlag.Unsigned };
  let next = 0;
  const all = written.map((arg) => (hasType(arg) ? values[next++] : arg));
  const option = KEEP_DIGITS.includes(name) && differInDigits(typed, type) ? UNEVEN_DIGITS : undefined;
  return {
    ...result,
    type,
    option,
    values: all.map((value) => (isNullConstant(value) ? constant(null, type) : value)),
  };
}

export function makeChoice(
  name: string,
  args: Expr[],
  alternatives: Alternatives,
  binding: Binding,
  collation?: string,
): Expr {
  const { type, coercibility, option } = alternatives;
  const choice = binding.make(name, args, type, { coercibility, option, collation });
  // As a constant it could no longer be told from one whose text is TiDB's.
  return option && choice.kind === 'constant' ? { kind: 'call', name, args, type, option } : choice;
}

export function withPrintedDigits(expr: Expr, binding: Binding): Expr {
  if (expr.kind !== 'call' || expr.printedScale === undefined) return expr;
  const { type, printedScale } = expr;
  return castTo(expr, decimalType(type.length - type.scale + printedScale, printedScale), binding);
}

function convert(name: string, values: Expr[], bare: ColumnType, binding: Binding): Alternatives {
  const length = mostOf(values, ({ type }) => type.length);
  const fsp = mostOf(values, ({ type }) => fspOf(type));
  switch (familyOf(bare)) {
    case 'bit':
      throw unsupported(`${name.toUpperCase()} of BIT values`);
    case 'integer':
    case 'year': {
      const flags = values.every(({ type }) => isNeverNegative(type)) ? TypeFlag.Unsigned : 0;
      return { values, type: { ...bare, flags, length, scale: 0 } };
    }
    case 'float':
    case 'double': {
      const scale = values.some(({ type }) => type.scale < 0) ? -1 : mostOf(values, ({ type }) => type.scale);
      return { values: values.map((value) => asDouble(value, binding)), type: { ...bare, length, scale } };
    }
    case 'decimal':
      return asDecimals(values, KEEP_DIGITS.includes(name), binding);
    case 'date':
      return { values, type: dateType() };
    case 'datetime':
      return { values: values.map((value) => asDatetime(value, binding)), type: datetimeType(fsp) };
    case 'timestamp':
      return { values, type: { ...datetimeType(fsp), code: bare.code } };
    case 'time':
      return { values, type: durationType(fsp) };
    case 'json':
    case 'vector':
      return { values, type: values[0].type };
    default:
      return asTexts(name, values, bare, binding);
  }
}

function asDecimals(written: Expr[], keepsDigits: boolean, binding: Binding): Alternatives {
  const scale = mostOf(written, ({ type }) => type.scale);
  const shown = decimalType(mostOf(written, wholeDigits) + scale, scale);
  const widest = mostOf(written, declaredWholeDigits);
  const values = written.map((value) => {
    const { type } = value;
    const isDecimal = familyOf(type) === 'decimal';
    // A quotient keeps its hidden digits if TiDB sees no need to cast it.
    const isWidest = type.scale === scale && declaredWholeDigits(value) === widest;
    if (isDecimal && (carriedScale(type) === type.scale ? type.scale === scale : isWidest)) return value;
    // TiDB would print it rounded to its own digits, and compute with the hidden ones.
    if (keepsDigits && type.innerScale !== undefined && type.scale < scale) {
      throw unsupported('a choice between a quotient and a number with more digits after the point');
    }
    if (keepsDigits && carriedScale(type) > scale) return asDecimal(value, binding);
    return castTo(value, isNotNull(type) ? notNullIf(shown, []) : shown, binding);
  });
  return {
    values,
    type: decimalType(
      shown.length,
      scale,
      mostOf(values, ({ type }) => carriedScale(type)),
    ),
  };
}

function asTexts(name: string, written: Expr[], bare: ColumnType, binding: Binding): Alternatives {
  const { coercibility, ...derived } = deriveCollation(written, name, binding);
  const { charset, collation } = overridingCharset(name, written) ?? derived;
  const values = written.map((value) => asTextIn(charset, value, binding));
  const length = written.some(({ type }) => type.length < 0) ? -1 : mostOf(written, ({ type }) => type.length);
  const code = familyOf(bare) === 'string' ? bare.code : TypeCode.VarChar;
  return { values, type: { ...stringType(length, charset, collation), code }, coercibility };
}

/** Three functions do not go by coercibility alone: any binary string wins, and ENUM, SET and BIT count for nothing. */
function overridingCharset(name: string, values: Expr[]): ColumnType | undefined {
  if (values.length === 1 || !['if', 'ifnull', 'coalesce'].includes(name)) return undefined;
  // TiDB replaces this call by its second argument.
  if (name === 'ifnull' && isNullConstant(values[0])) return undefined;
  if (values.some(({ type }) => isBinaryString(type))) return binaryType();
  return values.some(({ type }) => familyOf(type) === 'string') ? undefined : stringType();
}

function differInDigits(values: Expr[], result: ColumnType): boolean {
  if (familyOf(result) !== 'decimal' && !isTemporal(result)) return false;
  const isDate = (type: ColumnType) => familyOf(type) === 'date';
  return values.some(
    (value) =>
      !isNullConstant(value) &&
      (Math.max(value.type.scale, 0) !== result.scale || isDate(value.type) !== isDate(result)),
  );
}

import { wholeDigits } from '../../../codec/decimal.js';
import {
  type ColumnType,
  columnType,
  familyOf,
  isNotNull,
  isUnsigned,
  MAX_FSP,
  MAX_PRECISION,
  MAX_SCALE,
  TypeCode,
  TypeFlag,
} from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';

// The types that functions give. Each may be NULL until `notNullIf` says otherwise.

const withFraction = (length: number, fsp: number) => ({ length: fsp > 0 ? length + 1 + fsp : length, scale: fsp });

export const integerType = (unsigned = false, length = 20): ColumnType =>
  columnType(TypeCode.BigInt, { flags: unsigned ? TypeFlag.Unsigned : 0, length, scale: 0 });

export const booleanType = (): ColumnType => ({ ...integerType(false, 1), flags: TypeFlag.Boolean });
export const doubleType = (): ColumnType => columnType(TypeCode.Double, { length: 23 });
export const dateType = (): ColumnType => columnType(TypeCode.Date, { length: 10, scale: 0 });
export const datetimeType = (fsp = 0): ColumnType => columnType(TypeCode.DateTime, withFraction(19, fsp));
export const durationType = (fsp = 0): ColumnType => columnType(TypeCode.Time, withFraction(10, fsp));
export const jsonType = (): ColumnType => columnType(TypeCode.Json, { scale: 0 });
export const binaryType = (length = -1): ColumnType => columnType(TypeCode.VarString, { length });

/** The defaults are the connection's. */
export const stringType = (length = -1, charset = 'utf8mb4', collation = 'utf8mb4_bin'): ColumnType =>
  columnType(TypeCode.VarString, { length, charset, collation });

/** Cut to TiDB's limits. `innerScale` is the most digits that a value has after the point. */
export function decimalType(precision: number, scale: number, innerScale = scale): ColumnType {
  const shown = Math.min(scale, MAX_SCALE);
  const type = columnType(TypeCode.Decimal, {
    length: Math.min(Math.max(precision, shown, 1), MAX_PRECISION),
    scale: shown,
  });
  return innerScale > shown ? { ...type, innerScale } : type;
}

export function decimalTypeOf(value: Decimal): ColumnType {
  return decimalType(wholeDigits(value) + Math.min(value.scale, MAX_SCALE), value.scale);
}

/** Marks the type NOT NULL if all the arguments are, and clears the mark if not. */
export function notNullIf(type: ColumnType, args: readonly { type: ColumnType }[]): ColumnType {
  const flags = type.flags & ~TypeFlag.NotNull;
  return { ...type, flags: args.every((arg) => isNotNull(arg.type)) ? flags | TypeFlag.NotNull : flags };
}

/** Whether its values are integers as they stand. */
export const isIntegral = (type: ColumnType): boolean => ['integer', 'year', 'bit'].includes(familyOf(type));
export const isFloating = (type: ColumnType): boolean => ['float', 'double'].includes(familyOf(type));
export const isNumeric = (type: ColumnType): boolean =>
  isIntegral(type) || isFloating(type) || familyOf(type) === 'decimal';
export const isEnumOrSet = (type: ColumnType): boolean => ['enum', 'set'].includes(familyOf(type));
export const hasDate = (type: ColumnType): boolean => ['date', 'datetime', 'timestamp'].includes(familyOf(type));
export const isTemporal = (type: ColumnType): boolean => hasDate(type) || familyOf(type) === 'time';
export const isNeverNegative = (type: ColumnType): boolean => isUnsigned(type) || familyOf(type) === 'bit';
export const fspOf = (type: ColumnType): number => Math.min(Math.max(type.scale, 0), MAX_FSP);

const INTEGER_DIGITS: Readonly<Record<number, number | undefined>> = {
  [TypeCode.TinyInt]: 3,
  [TypeCode.SmallInt]: 5,
  [TypeCode.MediumInt]: 8,
  [TypeCode.Int]: 10,
  [TypeCode.Year]: 4,
};

/** The precision of a decimal that holds every value of an integer type. */
export const integerDigits = (type: ColumnType): number => INTEGER_DIGITS[type.code] ?? 20;

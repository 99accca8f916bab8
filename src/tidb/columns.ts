import type { FieldPacket } from 'mysql2';
import {
  type ColumnType,
  columnType,
  DECIMAL128_DIGITS,
  familyOf,
  MAX_PRECISION,
  MAX_SCALE,
  SUM_DIGITS,
  SUM_ROOM_DIGITS,
  TypeCode,
  TypeFlag,
} from '../model/column-type.js';
import type { ResultColumn } from '../model/result-column.js';

export interface TidbColumn extends ResultColumn {
  /** The name in its table, if it has an origin. */
  storedName: string;
}

const BINARY_CHARSET = 63;
const UNSTATED_SCALE = 31;
const ENUM_FLAG = 256;
const SET_FLAG = 2048;
const LONGEST_BLOB = 2 ** 32 - 1;
const MAX_ARROW_PRECISION = 76;
/**
 * The most digits that TiDB declares for a SUM whose values in practice fit decimal128. The protocol does not mark
 * sums, so every computed decimal up to this width is narrowed.
 */
const WIDEST_ORDINARY_SUM = DECIMAL128_DIGITS - SUM_ROOM_DIGITS + SUM_DIGITS;
const TEXT = { charset: 'utf8mb4', collation: 'utf8mb4_bin' };

export function resultColumnOf(field: FieldPacket): TidbColumn {
  const { name, orgName, schema: database, orgTable: table } = field;
  const origin = database && table ? { database, table } : undefined;
  const type = typeOf(field);
  return { name, type: origin ? type : narrowed(type), origin, storedName: orgName };
}

function narrowed(type: ColumnType): ColumnType {
  const isOrdinary = familyOf(type) === 'decimal' && type.length <= WIDEST_ORDINARY_SUM && type.scale < MAX_SCALE;
  return isOrdinary ? { ...type, length: Math.min(type.length, DECIMAL128_DIGITS) } : type;
}

/** A computed decimal's values may show that it needs more digits than it was given, on either side of the point. */
export function withShownScale(column: TidbColumn, cells: () => (Buffer | null)[]): TidbColumn {
  const { type, origin } = column;
  if (familyOf(type) !== 'decimal') return column;
  if (type.scale !== MAX_SCALE) {
    const isTooLong = (cell: Buffer | null) =>
      (cell?.toString().match(/\d+/)?.[0].length ?? 0) + type.scale > type.length;
    const overflows = !origin && type.length === DECIMAL128_DIGITS && cells().some(isTooLong);
    return overflows ? { ...column, type: { ...type, length: MAX_PRECISION } } : column;
  }
  // TiDB declares no scale above 30, but an average can have more.
  const scale = cells().reduce((most, cell) => Math.max(most, cell?.toString().split('.')[1]?.length ?? 0), MAX_SCALE);
  return {
    ...column,
    type: { ...type, scale, length: Math.min(type.length + scale - MAX_SCALE, MAX_ARROW_PRECISION) },
  };
}

/** NOT NULL is left out, since TiDB claims it of some columns that then hold a NULL. */
function typeOf({ columnType: code = TypeCode.Null, columnLength: length = 0, ...field }: FieldPacket): ColumnType {
  const wireFlags = Number(field.flags);
  const flags = wireFlags & (TypeFlag.Unsigned | TypeFlag.AutoIncrement);
  const type = columnType(code, { flags, length, scale: field.decimals < UNSTATED_SCALE ? field.decimals : -1 });
  const family = familyOf(type);
  if (family === 'decimal') return { ...type, ...digitsOf(type) };
  if (family !== 'string') return type;
  if (wireFlags & ENUM_FLAG) return columnType(TypeCode.Enum, TEXT);
  if (wireFlags & SET_FLAG) return columnType(TypeCode.Set, TEXT);
  if (field.characterSet === BINARY_CHARSET) return type;
  // TiDB sends every TEXT as a BLOB, and keeps LONGBLOB for vectors.
  if (code === TypeCode.LongBlob && length === LONGEST_BLOB) return columnType(TypeCode.Vector);
  return { ...type, ...TEXT, length: Math.ceil(length / 4) };
}

/** The stated length counts a sign and the point. */
function digitsOf({ length, scale }: ColumnType): Pick<ColumnType, 'length' | 'scale'> {
  if (scale < 0) return { length: MAX_PRECISION, scale: MAX_SCALE };
  const digits = length - (scale > 0 ? 2 : 1);
  return { length: digits < Math.max(scale, 1) ? MAX_PRECISION : Math.min(digits, MAX_PRECISION), scale };
}

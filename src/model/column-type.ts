import { TiflightError } from './errors.js';

/** MySQL's type numbers, as TiDB stores them in a table's definition and sends them to TiKV. */
export const TypeCode = {
  TinyInt: 1,
  SmallInt: 2,
  Int: 3,
  Float: 4,
  Double: 5,
  Null: 6,
  Timestamp: 7,
  BigInt: 8,
  MediumInt: 9,
  Date: 10,
  Time: 11,
  DateTime: 12,
  Year: 13,
  VarChar: 15,
  Bit: 16,
  Vector: 225,
  Json: 245,
  Decimal: 246,
  Enum: 247,
  Set: 248,
  TinyBlob: 249,
  MediumBlob: 250,
  LongBlob: 251,
  Blob: 252,
  VarString: 253,
  Char: 254,
} as const;

export const TypeFlag = {
  NotNull: 1,
  PrimaryKey: 2,
  UniqueKey: 4,
  MultipleKey: 8,
  Unsigned: 32,
  ZeroFill: 64,
  Binary: 128,
  AutoIncrement: 512,
  NoDefault: 4096,
  OnUpdateNow: 8192,
  /** Of TRUE, FALSE and conditions, which become `true` and `false` in JSON. */
  Boolean: 1 << 19,
  /** Set while DDL is making the column NOT NULL. */
  BecomingNotNull: 1 << 20,
} as const;

/** Of a DECIMAL. */
export const MAX_PRECISION = 65;
export const MAX_SCALE = 30;
/** What Arrow's 128-bit decimal holds. */
export const DECIMAL128_DIGITS = 38;
/** What SUM adds to a precision, as room for any number of rows. */
export const SUM_DIGITS = 22;
/** What a real table's sum is taken to need: that of 10^8 rows, each with the greatest value of its type. */
export const SUM_ROOM_DIGITS = 8;
/** The most digits of a second. */
export const MAX_FSP = 6;
export const MAX_FLOAT = 3.4028234663852886e38;
/** In seconds since 1970. */
export const LAST_TIMESTAMP = 2 ** 31 - 1;

/** Types of one family are stored and converted alike. `string` covers text and binary. */
export type TypeFamily =
  | 'integer'
  | 'float'
  | 'double'
  | 'decimal'
  | 'string'
  | 'date'
  | 'datetime'
  | 'timestamp'
  | 'time'
  | 'year'
  | 'bit'
  | 'enum'
  | 'set'
  | 'json'
  | 'vector'
  | 'null';

/** Plain JSON data, so that it can travel in a ticket. */
export interface ColumnType {
  code: number;
  flags: number;
  /** Characters of a string, digits of a decimal, bits of a BIT, dimensions of a vector; -1 if not stated. */
  length: number;
  /** Digits after the point, of a number or of seconds; -1 if not stated. */
  scale: number;
  charset: string;
  collation: string;
  /** The members of an ENUM or SET. */
  elements: readonly string[];
  /** Of a computed decimal that holds more digits than it shows, as a quotient does: see `carriedScale`. */
  innerScale?: number;
}

interface TypeFacts {
  family: TypeFamily;
  name: string;
  binaryName?: string;
  integerBits?: number;
}

const FACTS: Readonly<Record<number, TypeFacts | undefined>> = {
  [TypeCode.TinyInt]: { family: 'integer', name: 'TINYINT', integerBits: 8 },
  [TypeCode.SmallInt]: { family: 'integer', name: 'SMALLINT', integerBits: 16 },
  [TypeCode.MediumInt]: { family: 'integer', name: 'MEDIUMINT', integerBits: 24 },
  [TypeCode.Int]: { family: 'integer', name: 'INT', integerBits: 32 },
  [TypeCode.BigInt]: { family: 'integer', name: 'BIGINT', integerBits: 64 },
  [TypeCode.Float]: { family: 'float', name: 'FLOAT' },
  [TypeCode.Double]: { family: 'double', name: 'DOUBLE' },
  [TypeCode.Decimal]: { family: 'decimal', name: 'DECIMAL' },
  [TypeCode.Char]: { family: 'string', name: 'CHAR', binaryName: 'BINARY' },
  [TypeCode.VarChar]: { family: 'string', name: 'VARCHAR', binaryName: 'VARBINARY' },
  [TypeCode.VarString]: { family: 'string', name: 'VARCHAR', binaryName: 'VARBINARY' },
  [TypeCode.TinyBlob]: { family: 'string', name: 'TINYTEXT', binaryName: 'TINYBLOB' },
  [TypeCode.Blob]: { family: 'string', name: 'TEXT', binaryName: 'BLOB' },
  [TypeCode.MediumBlob]: { family: 'string', name: 'MEDIUMTEXT', binaryName: 'MEDIUMBLOB' },
  [TypeCode.LongBlob]: { family: 'string', name: 'LONGTEXT', binaryName: 'LONGBLOB' },
  [TypeCode.Date]: { family: 'date', name: 'DATE' },
  [TypeCode.DateTime]: { family: 'datetime', name: 'DATETIME' },
  [TypeCode.Timestamp]: { family: 'timestamp', name: 'TIMESTAMP' },
  [TypeCode.Time]: { family: 'time', name: 'TIME' },
  [TypeCode.Year]: { family: 'year', name: 'YEAR' },
  [TypeCode.Bit]: { family: 'bit', name: 'BIT' },
  [TypeCode.Enum]: { family: 'enum', name: 'ENUM' },
  [TypeCode.Set]: { family: 'set', name: 'SET' },
  [TypeCode.Json]: { family: 'json', name: 'JSON' },
  [TypeCode.Vector]: { family: 'vector', name: 'VECTOR' },
  [TypeCode.Null]: { family: 'null', name: 'NULL' },
};

function factsOf(type: ColumnType): TypeFacts {
  const facts = FACTS[type.code];
  if (!facts) throw new TiflightError('needs-tidb', `Column type number ${type.code} is not one that tiflight knows`);
  return facts;
}

/** A type with everything unstated, and the binary collation, unless `details` says otherwise. */
export function columnType(code: number, details: Partial<ColumnType> = {}): ColumnType {
  return { code, flags: 0, length: -1, scale: -1, charset: 'binary', collation: 'binary', elements: [], ...details };
}

export const familyOf = (type: ColumnType): TypeFamily => factsOf(type).family;
export const hasFlag = (type: ColumnType, flag: number): boolean => (type.flags & flag) !== 0;
export const isUnsigned = (type: ColumnType): boolean => hasFlag(type, TypeFlag.Unsigned);
export const isNotNull = (type: ColumnType): boolean => hasFlag(type, TypeFlag.NotNull);
export const isBinaryString = (type: ColumnType): boolean => familyOf(type) === 'string' && type.charset === 'binary';
/** The most digits after the point that a decimal's values have, before they are rounded for output. */
export const carriedScale = (type: ColumnType): number => type.innerScale ?? type.scale;
export const integerBits = (type: ColumnType): number => factsOf(type).integerBits ?? 64;

/** The SQL name without its lengths, such as `VARBINARY` or `INT UNSIGNED`. */
export function typeName(type: ColumnType): string {
  const { family, name, binaryName } = factsOf(type);
  if (binaryName && isBinaryString(type)) return binaryName;
  return family === 'integer' && isUnsigned(type) ? `${name} UNSIGNED` : name;
}

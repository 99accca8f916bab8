import type { StoredType } from '../../catalog/stored-schema.js';
import { toHex } from '../../codec/bytes.js';
import { effectiveCollation } from '../../codec/collation/collations.js';
import { sortKey } from '../../codec/collation/sort-key.js';
import { type ColumnType, columnType, TypeCode, TypeFlag } from '../../model/column-type.js';
import { firstRepeated } from '../../model/lists.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ColumnDefinition, DataType } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import {
  BINARY_ENCODING,
  defaultCollation,
  maxBytesPerCharacter,
  resolveEncoding,
  type TextEncoding,
} from './charsets.js';

const MAX_UINT32 = 2 ** 32 - 1;

/** Code and display width. */
const INTEGERS = {
  tinyint: [TypeCode.TinyInt, 4],
  smallint: [TypeCode.SmallInt, 6],
  mediumint: [TypeCode.MediumInt, 9],
  int: [TypeCode.Int, 11],
  bigint: [TypeCode.BigInt, 20],
} as const;

const CLOCK_TYPES = {
  time: [TypeCode.Time, 10],
  datetime: [TypeCode.DateTime, 19],
  timestamp: [TypeCode.Timestamp, 19],
} as const;

/** By ascending size in bytes. */
const BLOB_SIZES = [
  { prefix: 'tiny', code: TypeCode.TinyBlob, length: 2 ** 8 - 1 },
  { prefix: '', code: TypeCode.Blob, length: 2 ** 16 - 1 },
  { prefix: 'medium', code: TypeCode.MediumBlob, length: 2 ** 24 - 1 },
  { prefix: 'long', code: TypeCode.LongBlob, length: MAX_UINT32 },
];

export const isBlob = (type: StoredType): boolean => BLOB_SIZES.some(({ code }) => code === type.Tp);

export function storedType(type: ColumnType, isArray = false): StoredType {
  const stored = {
    Tp: type.code,
    Flag: type.flags,
    Flen: type.length,
    Decimal: type.scale,
    Charset: type.charset,
    Collate: type.collation,
    Elems: type.elements.length > 0 ? [...type.elements] : null,
    ElemsIsBinaryLit: null,
    Array: isArray,
  };
  return stored;
}

/** The column's type with TiDB's defaults filled in, and the flags that follow from the type alone. */
export function buildType(column: ColumnDefinition, table: TextEncoding): ColumnType {
  const { name, type } = column;
  const plain = (code: number, length: number, flags: number) => columnType(code, { length, scale: 0, flags });
  switch (type.name) {
    case 'tinyint':
    case 'smallint':
    case 'mediumint':
    case 'int':
    case 'bigint': {
      const [code, width] = INTEGERS[type.name];
      const length = type.length ?? (type.unsigned && code !== TypeCode.BigInt ? width - 1 : width);
      return plain(code, checkWidth(name, length, MAX_UINT32), signFlags(type));
    }
    case 'decimal':
      return decimalType(name, type);
    case 'float':
    case 'double':
      return floatType(name, type);
    case 'bit':
      if (type.length === 0) throw mysqlError(MysqlCode.InvalidFieldSize, `Invalid size for column '${name}'`);
      return plain(TypeCode.Bit, checkWidth(name, type.length ?? 1, 64), TypeFlag.Unsigned);
    case 'year':
      if ((type.length ?? 4) !== 4)
        throw mysqlError(MysqlCode.InvalidYearColumnLength, 'Supports only YEAR or YEAR(4) column');
      return plain(TypeCode.Year, 4, TypeFlag.Unsigned | TypeFlag.ZeroFill);
    case 'date':
      return plain(TypeCode.Date, 10, TypeFlag.Binary);
    case 'time':
    case 'datetime':
    case 'timestamp': {
      const [code, width] = CLOCK_TYPES[type.name];
      const scale = checkPrecision(name, type.length ?? 0, 6);
      return columnType(code, { length: scale ? width + 1 + scale : width, scale, flags: TypeFlag.Binary });
    }
    case 'json':
      return plain(TypeCode.Json, MAX_UINT32, TypeFlag.Binary);
    case 'vector':
      if ((type.length ?? 0) > 16_383)
        throw mysqlError(MysqlCode.Unknown, 'vector cannot have more than 16383 dimensions');
      return plain(TypeCode.Vector, type.length ?? -1, TypeFlag.Binary);
    default:
      return stringType(column, table);
  }
}

const signFlags = ({ unsigned, zerofill }: DataType): number =>
  (unsigned ? TypeFlag.Unsigned : 0) | (zerofill ? TypeFlag.ZeroFill : 0);

function checkWidth(column: string, width: number, max: number): number {
  if (width > max)
    throw mysqlError(MysqlCode.TooBigDisplaywidth, `Display width out of range for column '${column}' (max = ${max})`);
  return width;
}

function checkPrecision(column: string, digits: number, max: number): number {
  if (digits > max)
    throw mysqlError(
      MysqlCode.TooBigPrecision,
      `Too-big precision ${digits} specified for '${column}'. Maximum is ${max}.`,
    );
  return digits;
}

function checkScale(column: string, length: number, scale: number): void {
  if (scale > 30)
    throw mysqlError(MysqlCode.TooBigScale, `Too big scale ${scale} specified for column '${column}'. Maximum is 30.`);
  if (length < scale) {
    throw mysqlError(
      MysqlCode.MBiggerThanD,
      `For float(M,D), double(M,D) or decimal(M,D), M must be >= D (column '${column}').`,
    );
  }
}

function decimalType(column: string, type: DataType): ColumnType {
  const { length = 0, scale = 0 } = type;
  checkScale(column, length, scale);
  return columnType(TypeCode.Decimal, {
    length: checkPrecision(column, length, 65) || 10,
    scale,
    flags: signFlags(type),
  });
}

function floatType(column: string, type: DataType): ColumnType {
  const [code, width] = type.name === 'float' ? [TypeCode.Float, 12] : [TypeCode.Double, 22];
  const { length = 0, scale } = type;
  if (scale === undefined) {
    if (length > 53) throw mysqlError(MysqlCode.WrongFieldSpec, `Incorrect column specifier for column '${column}'`);
    return columnType(code, { length: width, flags: signFlags(type) });
  }
  checkScale(column, length, scale);
  checkWidth(column, length || Number.POSITIVE_INFINITY, 255);
  return columnType(code, { length, scale, flags: signFlags(type) });
}

function stringType(column: ColumnDefinition, table: TextEncoding): ColumnType {
  const { charset, collate } = encodingOf(column, table);
  const flags = charset === 'binary' ? TypeFlag.Binary : 0;
  const shape = stringShape(column, maxBytesPerCharacter(charset));
  const type = columnType(shape.code, { length: shape.length, scale: 0, flags, charset, collation: collate });
  const elements = column.type.elements ?? [];
  const collation = effectiveCollation(collate, true);
  const repeated = firstRepeated(elements, (element) => toHex(sortKey(collation, Buffer.from(element))));
  if (repeated !== undefined) {
    const kind = column.type.name.toUpperCase();
    throw mysqlError(
      MysqlCode.DuplicatedValueInType,
      `Column '${column.name}' has duplicated value '${repeated}' in ${kind}`,
    );
  }
  return { ...type, elements };
}

function encodingOf({ type, options }: ColumnDefinition, table: TextEncoding): TextEncoding {
  if (/binary|blob/.test(type.name)) return BINARY_ENCODING;
  const collate = options.findLast((option) => option.kind === 'collate')?.collation;
  const encoding = resolveEncoding({ charset: type.charset, collate }, table);
  // Unlike MySQL, TiDB reads the BINARY attribute as the character set's default collation.
  const keepsCollation = !type.binary || (type.charset !== undefined && collate !== undefined);
  return keepsCollation ? encoding : { ...encoding, collate: defaultCollation(encoding.charset) };
}

function stringShape({ name, type }: ColumnDefinition, characterBytes: number): { code: number; length: number } {
  const limited = (code: number, max: number) => {
    const length = type.length ?? 1;
    if (length <= max) return { code, length };
    throw mysqlError(
      MysqlCode.TooBigFieldlength,
      `Column length too big for column '${name}' (max = ${max}); use BLOB or TEXT instead`,
    );
  };
  const elements = type.elements ?? [];
  switch (type.name) {
    case 'char':
    case 'binary':
      return limited(TypeCode.Char, 255);
    case 'varchar':
    case 'varbinary':
      return limited(TypeCode.VarChar, Math.floor(65_535 / characterBytes));
    case 'enum':
      return { code: TypeCode.Enum, length: Math.max(...elements.map((element) => Buffer.byteLength(element))) };
    case 'set': {
      if (elements.length > 64) throw mysqlError(MysqlCode.TooBigSet, `Too many strings for column ${name} and SET`);
      const withComma = elements.find((element) => element.includes(','));
      if (withComma)
        throw mysqlError(MysqlCode.IllegalValueForType, `Illegal set '${withComma}' value found during parsing`);
      return { code: TypeCode.Set, length: Buffer.byteLength(elements.join(',')) };
    }
    default: {
      const bytes = checkWidth(name, type.length ?? 0, MAX_UINT32) * characterBytes;
      const size = BLOB_SIZES.find(({ prefix, length }) =>
        type.length === undefined ? prefix === type.name.slice(0, -'blob'.length) : bytes <= length,
      );
      return size ?? BLOB_SIZES[3];
    }
  }
}

import { Bool, Int32, List } from 'apache-arrow';
import { flightsql } from '#proto';
import { decode } from '../transport/messages.js';
import { type Answer, answerOf, optional, type Row, required } from './answer.js';

const Xdbc = {
  Bit: -7,
  TinyInt: -6,
  BigInt: -5,
  LongVarBinary: -4,
  VarBinary: -3,
  Binary: -2,
  LongVarChar: -1,
  Char: 1,
  Decimal: 3,
  Integer: 4,
  SmallInt: 5,
  Real: 7,
  Double: 8,
  DateTime: 9,
  VarChar: 12,
  Date: 91,
  Time: 92,
  Timestamp: 93,
};
const NULLABLE = 1;
const Searchable = { WithoutLike: 2, Fully: 3 };
const LONGEST = 2 ** 31 - 1;

interface SqlType {
  name: string;
  code: number;
  size: number;
  kind: 'number' | 'text' | 'bytes' | 'time';
  parameters?: string[];
  maxScale?: number;
  isUnsigned?: boolean;
  canAutoIncrement?: boolean;
}

const integers = (name: string, code: number, size: number, unsignedSize = size): SqlType[] => [
  { name, code, size, kind: 'number', canAutoIncrement: true },
  { name: `${name} UNSIGNED`, code, size: unsignedSize, kind: 'number', canAutoIncrement: true, isUnsigned: true },
];

const largeObjects = (prefix: string, size: number): SqlType[] => [
  { name: `${prefix}TEXT`, code: Xdbc.LongVarChar, size, kind: 'text' },
  { name: `${prefix}BLOB`, code: Xdbc.LongVarBinary, size, kind: 'bytes' },
];

const WITH_LENGTH = { parameters: ['length'] };
const WITH_FRACTION = { kind: 'time' as const, parameters: ['scale'], maxScale: 6 };

const TYPES: SqlType[] = [
  ...integers('TINYINT', Xdbc.TinyInt, 3),
  ...integers('SMALLINT', Xdbc.SmallInt, 5),
  ...integers('MEDIUMINT', Xdbc.Integer, 7, 8),
  ...integers('INT', Xdbc.Integer, 10),
  ...integers('BIGINT', Xdbc.BigInt, 19, 20),
  { name: 'BIT', code: Xdbc.Bit, size: 64, kind: 'number', isUnsigned: true, ...WITH_LENGTH },
  { name: 'YEAR', code: Xdbc.SmallInt, size: 4, kind: 'number', isUnsigned: true },
  { name: 'DECIMAL', code: Xdbc.Decimal, size: 65, kind: 'number', parameters: ['precision', 'scale'], maxScale: 30 },
  { name: 'FLOAT', code: Xdbc.Real, size: 7, kind: 'number', canAutoIncrement: true },
  { name: 'DOUBLE', code: Xdbc.Double, size: 15, kind: 'number', canAutoIncrement: true },
  { name: 'CHAR', code: Xdbc.Char, size: 255, kind: 'text', ...WITH_LENGTH },
  { name: 'VARCHAR', code: Xdbc.VarChar, size: 16_383, kind: 'text', ...WITH_LENGTH },
  { name: 'BINARY', code: Xdbc.Binary, size: 255, kind: 'bytes', ...WITH_LENGTH },
  { name: 'VARBINARY', code: Xdbc.VarBinary, size: 65_535, kind: 'bytes', ...WITH_LENGTH },
  ...largeObjects('TINY', 255),
  ...largeObjects('', 65_535),
  ...largeObjects('MEDIUM', 16_777_215),
  ...largeObjects('LONG', LONGEST),
  { name: 'ENUM', code: Xdbc.VarChar, size: 255, kind: 'text', parameters: ['members'] },
  { name: 'SET', code: Xdbc.VarChar, size: 16_383, kind: 'text', parameters: ['members'] },
  { name: 'JSON', code: Xdbc.LongVarChar, size: LONGEST, kind: 'text' },
  { name: 'VECTOR', code: Xdbc.LongVarChar, size: 16_383, kind: 'text', parameters: ['dimensions'] },
  { name: 'DATE', code: Xdbc.Date, size: 10, kind: 'time' },
  { name: 'TIME', code: Xdbc.Time, size: 17, ...WITH_FRACTION },
  { name: 'DATETIME', code: Xdbc.Timestamp, size: 26, ...WITH_FRACTION },
  { name: 'TIMESTAMP', code: Xdbc.Timestamp, size: 26, ...WITH_FRACTION },
];

const QUOTES = { number: [null, null], text: ["'", "'"], time: ["'", "'"], bytes: ["x'", "'"] };
const [INT, BOOL] = [new Int32(), new Bool()];

const FIELDS = [
  required('type_name'),
  required('data_type', INT),
  optional('column_size', INT),
  optional('literal_prefix'),
  optional('literal_suffix'),
  optional('create_params', new List(required('item'))),
  required('nullable', INT),
  required('case_sensitive', BOOL),
  required('searchable', INT),
  optional('unsigned_attribute', BOOL),
  required('fixed_prec_scale', BOOL),
  optional('auto_increment', BOOL),
  optional('local_type_name'),
  optional('minimum_scale', INT),
  optional('maximum_scale', INT),
  required('sql_data_type', INT),
  optional('datetime_subcode', INT),
  optional('num_prec_radix', INT),
  optional('interval_precision', INT),
];

function rowOf({ name, code, size, kind, parameters, maxScale, isUnsigned, canAutoIncrement }: SqlType): Row {
  const isString = kind === 'text' || kind === 'bytes';
  const ofNumber = <T>(fact: T) => (kind === 'number' ? fact : null);
  return [
    name,
    code,
    size,
    ...QUOTES[kind],
    parameters ?? null,
    NULLABLE,
    isString,
    isString ? Searchable.Fully : Searchable.WithoutLike,
    ofNumber(isUnsigned ?? false),
    false,
    ofNumber(canAutoIncrement ?? false),
    name,
    maxScale === undefined ? null : 0,
    maxScale ?? null,
    ...(kind === 'time' ? [Xdbc.DateTime, code - Xdbc.Date + 1] : [code, null]),
    ofNumber(code === Xdbc.Bit ? 2 : 10),
    null,
  ];
}

export function typeInfo(body: Uint8Array): Answer {
  const { dataType } = decode(flightsql.CommandGetXdbcTypeInfo, body);
  const wanted = TYPES.filter(({ code }) => code === (dataType ?? code));
  return answerOf(FIELDS, () => wanted.sort((a, b) => a.code - b.code || (a.name < b.name ? -1 : 1)).map(rowOf));
}

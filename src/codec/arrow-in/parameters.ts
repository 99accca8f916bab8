import { isUtf8 } from 'node:buffer';
import { type Data, DataType, Precision, type RecordBatch, type Union, UnionMode } from 'apache-arrow';
import {
  type ColumnType,
  columnType,
  MAX_FSP,
  MAX_PRECISION,
  MAX_SCALE,
  TypeCode,
  TypeFlag,
} from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Value } from '../../model/value.js';
import { castError } from '../cast/errors.js';
import { castText } from '../cast/text.js';
import { UTC } from '../time-zone.js';
import { malformed } from './ipc/malformed.js';
import { nullTest, positionsOf } from './values/buffers.js';
import { isArrowBytes, isArrowText } from './values/byte-values.js';
import { cellText } from './values/cell-text.js';
import { numbersOf } from './values/number-values.js';
import { isInstant } from './values/time-values.js';

export interface Parameter {
  value: Value;
  type: ColumnType;
}

const TEXT = { charset: 'utf8mb4', collation: 'utf8mb4_bin' };

/** Each row's values, typed as the literals that say the same. A timestamp with a zone is a TIMESTAMP, in UTC. */
export function* parameterRows(batch: RecordBatch): Generator<Parameter[]> {
  for (let row = 0; row < batch.numRows; row++) yield batch.data.children.map((data) => parameterAt(data, row));
}

function parameterAt(data: Data, row: number): Parameter {
  const { type } = data;
  if (DataType.isUnion(type)) return memberAt(data, type, row);
  if (nullTest(data)?.(row)) return { value: null, type: columnType(TypeCode.Null, { length: 0, scale: 0 }) };
  if (DataType.isDictionary(type)) return entryAt(data, positionsOf(data.values)(row));
  const parameter = scalarAt(data, row);
  return { ...parameter, type: { ...parameter.type, flags: parameter.type.flags | TypeFlag.NotNull } };
}

function memberAt(data: Data, type: Union, row: number): Parameter {
  const member = data.children[type.typeIdToChildIndex[data.typeIds[row]]];
  const at = type.mode === UnionMode.Dense ? data.valueOffsets[row] : row;
  if (!member || !(at >= 0 && at < member.length)) throw malformed('a value of a union is in none of its members');
  return parameterAt(member, at);
}

function entryAt(data: Data, index: number): Parameter {
  let at = index;
  for (const chunk of data.dictionary?.data ?? []) {
    if (at < chunk.length) return parameterAt(chunk, at);
    at -= chunk.length;
  }
  throw malformed('an index is beyond its dictionary');
}

function scalarAt(data: Data, row: number): Parameter {
  const { type } = data;
  if (DataType.isBool(type)) return integer(BigInt(numbersOf(data)(row)), false);
  if (DataType.isInt(type)) return integer(BigInt(data.values[row]), !type.isSigned);
  if (DataType.isFloat(type)) return float(numbersOf(data)(row), type.precision === Precision.DOUBLE);
  const text = () => cellText(data, row, UTC);
  if (isArrowText(type) || isArrowBytes(type)) return string(Buffer.from(text()), isArrowText(type));
  if (DataType.isDecimal(type)) return decimal(String(text()));
  if (DataType.isDate(type)) return temporal(TypeCode.Date, 10, String(text()));
  if (DataType.isTimestamp(type)) return dateAndTime(String(text()), isInstant(type));
  if (DataType.isTime(type) || DataType.isDuration(type)) return temporal(TypeCode.Time, 10, String(text()));
  throw new TiflightError('unsupported', `A parameter cannot have the Arrow type ${type}. Bind a scalar value`);
}

function integer(value: bigint, isUnsigned: boolean): Parameter {
  const details = { flags: isUnsigned ? TypeFlag.Unsigned : 0, length: String(value).length, scale: 0 };
  return { value, type: columnType(TypeCode.BigInt, details) };
}

function float(value: number, isDouble: boolean): Parameter {
  if (!Number.isFinite(value))
    throw castError(MysqlCode.IllegalValueForType, `Illegal double '${value}' as a parameter: TiDB has no such value`);
  return { value, type: columnType(isDouble ? TypeCode.Double : TypeCode.Float, { length: isDouble ? 23 : 12 }) };
}

function string(value: Uint8Array, isText: boolean): Parameter {
  if (isText && !isUtf8(value)) throw malformed('a string is not UTF-8');
  return { value, type: columnType(TypeCode.VarString, { length: value.length, ...(isText ? TEXT : {}) }) };
}

function decimal(text: string): Parameter {
  const [whole, digits = ''] = text.split('.');
  const fraction = digits.slice(0, MAX_SCALE) + digits.slice(MAX_SCALE).replace(/0+$/, '');
  const scale = fraction.length;
  const length = whole.replace('-', '').length + scale;
  if (length > MAX_PRECISION || scale > MAX_SCALE)
    throw castError(MysqlCode.WarnDataOutOfRange, `${text} has more digits than a DECIMAL holds`);
  return {
    value: { unscaled: BigInt(whole + fraction), scale },
    type: columnType(TypeCode.Decimal, { length, scale }),
  };
}

/** An instant may lie beyond the years of a TIMESTAMP column, as the open end of a range does. */
function dateAndTime(text: string, isUtc: boolean): Parameter {
  const { value, type } = temporal(TypeCode.DateTime, 19, text);
  return { value, type: isUtc ? { ...type, code: TypeCode.Timestamp } : type };
}

/** As in MySQL's binary protocol, a value has six digits of a second or none. */
function temporal(code: number, wholeLength: number, text: string): Parameter {
  const scale = /\.\d*[1-9]/.test(text) ? MAX_FSP : 0;
  const type = columnType(code, { length: scale > 0 ? wholeLength + 1 + scale : wholeLength, scale });
  return { value: castText(type, text), type };
}

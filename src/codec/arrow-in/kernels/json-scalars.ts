import { isUtf8 } from 'node:buffer';
import { type Data, DataType } from 'apache-arrow';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { ByteWriter } from '../../byte-writer.js';
import { TWO_TO_32 } from '../../bytes.js';
import { castError, showValue } from '../../cast/errors.js';
import { plainDigits } from '../../cast/lenient-number.js';
import { JsonLiteral, JsonType } from '../../json/binary.js';
import { UTC } from '../../time-zone.js';
import { wordsOf } from '../values/buffers.js';
import { isArrowBytes, isArrowText } from '../values/byte-values.js';
import { cellText } from '../values/cell-text.js';
import { isWideInteger, numbersOf } from '../values/number-values.js';
import { isInstant } from '../values/time-values.js';
import type { Kernel } from './kernel.js';

/** Appends a row's value as binary JSON, and returns its type byte, which goes elsewhere. */
export type WriteJson = (row: number) => number;

const { isBool, isInt, isFloat, isDecimal, isDate, isTimestamp, isTime, isDuration } = DataType;
const SCALARS = [isBool, isInt, isFloat, isDecimal, isArrowText, isArrowBytes, isDate, isTimestamp, isTime, isDuration];

export const isJsonScalar = (type: DataType): boolean => SCALARS.some((matches) => matches(type));

export const jsonKernel =
  (bind: (data: Data, out: ByteWriter) => WriteJson): Kernel =>
  (data, { cells, position }) => {
    const write = bind(data, cells.data);
    return (row) => {
      const out = cells.begin(position).byte(0);
      const typeAt = out.length - 1;
      const type = write(row);
      out.buffer[typeAt] = type;
      cells.end(position);
      return true;
    };
  };

/** A whole document, as INSERT makes it of a number: TRUE is 1, and a decimal is the nearest double. */
export const numberIntoJson = jsonKernel((data, out) =>
  isDecimal(data.type) ? (row) => writeDouble(out, Number(cellText(data, row, UTC))) : bindNumber(data, out),
);

/** A value inside a list, a struct or a map. */
export function bindScalar(data: Data, out: ByteWriter): WriteJson {
  if (isInt(data.type) || isFloat(data.type)) return bindNumber(data, out);
  if (isDecimal(data.type)) return (row) => writeExactly(out, String(cellText(data, row, UTC)));
  if (isBool(data.type)) {
    const bitAt = numbersOf(data);
    return (row) => writeLiteral(out, bitAt(row) ? JsonLiteral.True : JsonLiteral.False);
  }
  return (row) => {
    const text = jsonText(data, row);
    out.uvarint(BigInt(text.length)).bytes(text);
    return JsonType.String;
  };
}

/** A string or a key. An instant states its offset, since a document has no time zone to read it in. */
export function jsonText(data: Data, row: number): Uint8Array {
  const text = cellText(data, row, UTC);
  if (typeof text === 'string') return Buffer.from(isInstant(data.type) ? `${text}+00:00` : text);
  if (!isUtf8(text)) throw castError(MysqlCode.InvalidJSONText, `Invalid JSON text: ${showValue(text)} is not UTF-8`);
  return text;
}

export function writeLiteral(out: ByteWriter, literal: number): number {
  out.byte(literal);
  return JsonType.Literal;
}

/** As in JSON text, an integer is signed if it fits. */
function bindNumber(data: Data, out: ByteWriter): WriteJson {
  const numberAt = numbersOf(data);
  if (isFloat(data.type)) return (row) => writeDouble(out, numberAt(row));
  const words = isWideInteger(data.type) ? wordsOf(data.values) : undefined;
  return (row) => {
    const number = numberAt(row);
    const high = words ? words[2 * row + 1] : Math.floor(number / TWO_TO_32);
    out.uint32((words ? words[2 * row] : number) >>> 0).uint32(high >>> 0);
    return high < 0 && number > 0 ? JsonType.Uint : JsonType.Int;
  };
}

function writeDouble(out: ByteWriter, number: number): number {
  if (!Number.isFinite(number))
    throw castError(MysqlCode.InvalidJSONText, `Invalid JSON value '${number}': JSON has only finite numbers`);
  out.reserve(8);
  out.length = out.buffer.writeDoubleLE(number, out.length);
  return JsonType.Double;
}

/** TiDB's JSON has no decimals. One is stored as a double or an integer that reads back with the same digits. */
function writeExactly(out: ByteWriter, decimal: string): number {
  const hasPoint = decimal.includes('.');
  const digits = hasPoint ? decimal.replace(/\.?0*$/, '') : decimal;
  const isDouble = plainDigits(Number(digits)) === digits;
  const integer = digits.includes('.') || (hasPoint && isDouble) ? undefined : BigInt(digits);
  if (integer !== undefined && integer >= -(2n ** 63n) && integer < 2n ** 64n) {
    out.reserve(8);
    out.length = out.buffer.writeBigUInt64LE(BigInt.asUintN(64, integer), out.length);
    return integer < 2n ** 63n ? JsonType.Int : JsonType.Uint;
  }
  if (isDouble) return writeDouble(out, Number(digits));
  throw castError(
    MysqlCode.WarnDataOutOfRange,
    `A JSON number would lose digits of ${showValue(decimal)}. Cast it to a string or a double`,
  );
}

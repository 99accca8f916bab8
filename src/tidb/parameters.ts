import mysql, { type TypedParameterValue } from 'mysql2';
import type { Parameter } from '../codec/arrow-in/parameters.js';
import { asBuffer } from '../codec/bytes.js';
import { isRealDate } from '../codec/calendar.js';
import { formatDecimal } from '../codec/decimal.js';
import { faithfulText } from '../codec/json/exact.js';
import { packTime, unpackTime } from '../codec/packed-time.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../codec/time-zone.js';
import { valueText } from '../codec/value-text.js';
import { type ColumnType, familyOf, isBinaryString } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';

const Typed = mysql.TypedParameter;

/** For the binary protocol, so that no value is ever part of a statement's text. */
export function boundValue({ value, type }: Parameter, zone: TimeZone): TypedParameterValue {
  if (value === null) return Typed.NULL();
  if (typeof value === 'number') return Typed.DOUBLE(value);
  if (value instanceof Uint8Array) return boundBytes(type, asBuffer(value));
  if (typeof value !== 'bigint') return Typed.NEWDECIMAL(formatDecimal(value));
  const family = familyOf(type);
  if (family === 'time') return Typed.TIME(valueText(type, value));
  if (family === 'date' || family === 'datetime') return boundDate(type, value);
  if (family === 'timestamp') return boundDate(type, value === 0n ? value : wallTimeOf(type, value, zone));
  return value >= 2n ** 63n ? Typed.LONGLONG.unsigned(value) : Typed.LONGLONG(value);
}

function boundBytes(type: ColumnType, bytes: Buffer): TypedParameterValue {
  if (familyOf(type) === 'string') return isBinaryString(type) ? Typed.BLOB(bytes) : Typed.VAR_STRING(bytes);
  if (familyOf(type) === 'vector') {
    const elements = Array.from({ length: bytes.readUInt32LE(0) }, (_, at) => bytes.readFloatLE(4 + 4 * at));
    return Typed.VAR_STRING(JSON.stringify(elements));
  }
  const text = faithfulText(bytes);
  if (text !== undefined) return Typed.VAR_STRING(text);
  throw new TiflightError(
    'unsupported',
    'A JSON document that holds a date, a time, bytes or a small unsigned integer cannot be sent to TiDB as text',
  );
}

/** The driver takes a date only as a Date. What that cannot hold goes as text, which TiDB converts. */
function boundDate(type: ColumnType, packed: bigint): TypedParameterValue {
  const time = unpackTime(packed);
  if (!isRealDate(time.year, time.month, time.day) || time.microsecond % 1000 !== 0) {
    return Typed.VAR_STRING(valueText(type, packed));
  }
  const date = new Date(secondsFromCivil(time) * 1000 + time.microsecond / 1000);
  return familyOf(type) === 'date' ? Typed.DATE(date) : Typed.DATETIME(date);
}

function wallTimeOf(type: ColumnType, packed: bigint, zone: TimeZone): bigint {
  const time = unpackTime(packed);
  const utc = secondsFromCivil(time);
  if (zone.toUtc(zone.toWall(utc)) === utc) return packTime(civilFromSeconds(zone.toWall(utc), time.microsecond));
  const problem = `${valueText(type, packed)} UTC is in an hour that ${zone.name} has twice, and TiDB would take the other`;
  throw new TiflightError('invalid', problem, {
    remedy: "SET time_zone = '+00:00' first",
    mysqlCode: MysqlCode.TruncatedWrongValue,
  });
}

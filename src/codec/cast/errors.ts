import { isUtf8 } from 'node:buffer';
import { type ColumnType, typeName } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { asBuffer, toHex } from '../bytes.js';

// A cast knows neither column nor row. Its caller adds them to the message.

const SHOWN_LENGTH = 64;

/** The start of a value, for a message. */
export function showValue(value: string | Uint8Array): string {
  if (typeof value === 'string') return `'${value.slice(0, SHOWN_LENGTH)}${value.length > SHOWN_LENGTH ? '...' : ''}'`;
  if (isUtf8(value)) return showValue(asBuffer(value).toString('utf8', 0, 4 * SHOWN_LENGTH));
  return `x${showValue(toHex(value.subarray(0, SHOWN_LENGTH)))}`;
}

export const castError = (mysqlCode: number, message: string): TiflightError =>
  new TiflightError('invalid', message, { mysqlCode });

export const outOfRange = (type: ColumnType, value: string): TiflightError =>
  castError(MysqlCode.WarnDataOutOfRange, `Out of range value ${showValue(value)} for ${describeType(type)}`);

export const notANumber = (type: ColumnType, text: string): TiflightError =>
  castError(MysqlCode.TruncatedWrongValueForField, `Incorrect ${typeName(type)} value ${showValue(text)}`);

export const tooLong = (type: ColumnType, value: Uint8Array): TiflightError =>
  castError(MysqlCode.DataTooLong, `Data too long for ${typeName(type)}(${type.length}): ${showValue(value)}`);

export const wrongTime = (type: ColumnType, text: string, reason: string): TiflightError =>
  castError(MysqlCode.TruncatedWrongValue, `Incorrect ${typeName(type)} value ${showValue(text)}: ${reason}`);

function describeType(type: ColumnType): string {
  return type.scale > 0 ? `${typeName(type)}(${type.length},${type.scale})` : typeName(type);
}

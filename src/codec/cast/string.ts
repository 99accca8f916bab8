import { isAscii, isUtf8 } from 'node:buffer';
import { type ColumnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { toHex } from '../bytes.js';
import { codePointAt, encodedLength, endOfCharacters, endWithoutSpaces } from '../collation/utf8.js';
import { weightsOf } from '../collation/weights.js';
import { castError, notANumber, showValue, tooLong } from './errors.js';

const QUESTION_MARK = 0x3f;

/** Text is stored as UTF-8 whatever its charset, which only limits the characters. TiDB does not check latin1. */
const CHARSET_CHECKS: Readonly<Record<string, ((text: Uint8Array) => boolean) | undefined>> = {
  latin1: () => true,
  ascii: isAscii,
  utf8mb4: isUtf8,
  utf8: (text) => isUtf8(text) && text.every((byte) => byte < 0xf0),
  gbk: (text) => isUtf8(text) && isInGbk(text),
};

export function castString(type: ColumnType, text: Uint8Array): Uint8Array {
  if (type.charset === 'binary') return fitBinary(type, text);
  checkCharset(type.charset, text);
  const end = fittingEnd(type, text);
  return text.subarray(0, type.code === TypeCode.Char ? endWithoutSpaces(text, 0, end) : end);
}

function fitBinary(type: ColumnType, bytes: Uint8Array): Uint8Array {
  if (type.length < 0) return bytes;
  if (bytes.length > type.length) throw tooLong(type, bytes);
  return type.code === TypeCode.Char ? Buffer.concat([bytes], type.length) : bytes;
}

export function isInCharset(charset: string, text: Uint8Array): boolean {
  const isValid = CHARSET_CHECKS[charset];
  if (!isValid) throw new TiflightError('needs-tidb', `The character set '${charset}' is not one that tiflight knows`);
  return isValid(text);
}

function checkCharset(charset: string, text: Uint8Array): void {
  if (isInCharset(charset, text)) return;
  throw castError(
    MysqlCode.TruncatedWrongValueForField,
    `Incorrect string value ${showValue(text)} for character set ${charset}`,
  );
}

/** The key of `gbk_bin` is the GBK encoding, with a question mark for what that lacks. */
function isInGbk(text: Uint8Array): boolean {
  const { bytes, offsets } = weightsOf('gbk_bin');
  for (let at = 0; at < text.length; ) {
    const codePoint = codePointAt(text, at, text.length);
    if (codePoint > 0xffff || (bytes[offsets[codePoint]] === QUESTION_MARK && codePoint !== QUESTION_MARK))
      return false;
    at += encodedLength(codePoint);
  }
  return true;
}

/** CHAR and VARCHAR count characters and silently drop blanks beyond their length. TEXT counts bytes and drops nothing. */
function fittingEnd(type: ColumnType, text: Uint8Array): number {
  if (type.length < 0 || text.length <= type.length) return text.length;
  if (type.code >= TypeCode.TinyBlob && type.code <= TypeCode.Blob) throw tooLong(type, text);
  const end = endOfCharacters(text, 0, text.length, type.length);
  if (!text.subarray(end).every(isBlank)) throw tooLong(type, text);
  return end;
}

const isBlank = (byte: number): boolean => byte === 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d;

/** The string's bytes are the bits, big-endian: `'1'` is 49. */
export function castBits(type: ColumnType, bytes: Uint8Array): bigint {
  const bits = BigInt(`0x0${toHex(bytes)}`);
  if (bits >> BigInt(type.length) === 0n) return bits;
  throw type.length < 64 ? tooLong(type, bytes) : notANumber(type, `0x${toHex(bytes)}`);
}

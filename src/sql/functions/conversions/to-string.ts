import { ByteWriter } from '../../../codec/byte-writer.js';
import { viewOf } from '../../../codec/bytes.js';
import { showValue } from '../../../codec/cast/errors.js';
import { plainDigits } from '../../../codec/cast/lenient-number.js';
import { isInCharset } from '../../../codec/cast/string.js';
import { codePointAt, encodedLength, endOfCharacters } from '../../../codec/collation/utf8.js';
import { weightsOf } from '../../../codec/collation/weights.js';
import { formatDecimal, rescale } from '../../../codec/decimal.js';
import { printJson } from '../../../codec/json/print.js';
import { shortestSingle, valueText } from '../../../codec/value-text.js';
import { type ColumnType, familyOf, isBinaryString, TypeCode } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Decimal } from '../../../model/value.js';
import type { CastContext, Conversion } from './cast-context.js';

export function numberText(value: bigint | number | Decimal): string {
  if (typeof value === 'bigint') return String(BigInt.asIntN(64, value));
  return typeof value === 'number' ? plainDigits(value) : formatDecimal(value);
}

const singleText = (value: number): string => plainDigits(value === 0 ? value : shortestSingle(Math.fround(value)));

/** The value as a string, whole. */
export function toBytes(from: ColumnType): Conversion<Uint8Array> {
  switch (familyOf(from)) {
    case 'string':
      return (value: Uint8Array) => value;
    case 'float':
      return (value: number) => Buffer.from(singleText(value));
    case 'double':
      return (value: number) => Buffer.from(plainDigits(value));
    case 'decimal':
      return (value: Decimal) =>
        Buffer.from(formatDecimal({ unscaled: rescale(value, from.scale), scale: from.scale }));
    case 'year':
      return (value: bigint) => Buffer.from(value === 0n ? '0000' : String(value));
    case 'bit':
      return (value: bigint) => Buffer.from(value.toString(16).padStart(2 * Math.ceil(from.length / 8), '0'), 'hex');
    case 'json':
      return jsonText;
    case 'vector':
      return vectorText;
    default:
      return (value: bigint) => Buffer.from(valueText(from, value));
  }
}

function jsonText(bytes: Uint8Array): Uint8Array {
  const out = new ByteWriter();
  printJson({ bytes, view: viewOf(bytes) }, 0, out);
  return out.finish();
}

function vectorText(bytes: Uint8Array): Uint8Array {
  const view = viewOf(bytes);
  const elementAt = (_: unknown, position: number) => singleText(view.getFloat32(4 + 4 * position, true));
  return Buffer.from(`[${Array.from({ length: view.getUint32(0, true) }, elementAt).join(',')}]`);
}

/** Cut to the type's length, and for BINARY(n) filled up to it. */
export function toStringType(context: CastContext): Conversion {
  const { from, to } = context;
  const bytesOf = toBytes(from);
  const recode = recoder(context);
  const isPadded = to.code === TypeCode.Char && isBinaryString(to) && familyOf(from) !== 'json';
  return (value) => {
    const bytes = recode(bytesOf(value));
    if (bytes === null || to.length < 0) return bytes;
    if (bytes.length <= to.length) return isPadded ? Buffer.concat([bytes], to.length) : bytes;
    return bytes.subarray(0, isBinaryString(to) ? to.length : endOfCharacters(bytes, 0, bytes.length, to.length));
  };
}

/** Text is UTF-8 whatever its charset, so only a change to or from bytes has work to do. */
function recoder({ from, to, has }: CastContext): (bytes: Uint8Array) => Uint8Array | null {
  if (isBinaryString(to)) return familyOf(from) === 'string' && from.charset === 'gbk' ? encodeGbk : (bytes) => bytes;
  if (!isBinaryString(from) && familyOf(from) !== 'bit') return (bytes) => bytes;
  return (bytes) => {
    if (isInCharset(to.charset, bytes)) return bytes;
    if (has('NULL_IF_MALFORMED')) return null;
    const message = `Cannot convert string ${showValue(bytes)} from binary to ${to.charset}`;
    throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.CannotConvertString });
  };
}

/** The weights of `gbk_bin` are the GBK encoding. */
function encodeGbk(text: Uint8Array): Uint8Array {
  const { bytes, offsets } = weightsOf('gbk_bin');
  const out = new ByteWriter();
  for (let at = 0; at < text.length; ) {
    const codePoint = codePointAt(text, at, text.length);
    const known = codePoint < 0 || codePoint > 0xffff ? '?'.charCodeAt(0) : codePoint;
    out.range(bytes, offsets[known], offsets[known + 1]);
    at += encodedLength(codePoint);
  }
  return out.finish();
}

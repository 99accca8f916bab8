// A few stored values do not survive their usual Arrow form. Their exact form is bytes that a load turns back into them:
//
// | a zero or impossible date                        | its text, as TiDB prints it |
// | an ENUM or SET that its name does not give back  | its number, in decimal digits |
// | JSON that its text does not give back            | TiDB's binary JSON |
// | text that is not UTF-8                           | its bytes |
import { isUtf8 } from 'node:buffer';
import { type ColumnType, familyOf, isBinaryString, typeName } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import type { Value } from '../model/value.js';
import { asBuffer, equalBytes } from './bytes.js';
import { isRealDate } from './calendar.js';
import { parseDateText, roundFraction } from './cast/date-text.js';
import { castError, showValue } from './cast/errors.js';
import { castText } from './cast/text.js';
import { rebuiltJson, survivesText } from './json/exact.js';
import { packTime, unpackTime } from './packed-time.js';
import { valueText } from './value-text.js';

/** In the metadata of a load's field: it is a struct of the usual value and the exact one, which wins where it is not null. */
export const EXACT_KEY = 'TIFLIGHT:EXACT';

/** Null if the usual form will do. */
export function exactFormOf(type: ColumnType, value: NonNullable<Value>): Uint8Array | null {
  switch (familyOf(type)) {
    case 'date':
    case 'datetime':
    case 'timestamp': {
      const { year, month, day } = unpackTime(value as bigint);
      return isRealDate(year, month, day) ? null : Buffer.from(valueText(type, value));
    }
    case 'enum':
    case 'set':
      return namedBy(type, valueText(type, value)) === value ? null : Buffer.from(String(value));
    case 'json':
      return survivesText(value as Uint8Array) ? null : (value as Uint8Array);
    case 'string':
      return isBinaryString(type) || isUtf8(value as Uint8Array) ? null : (value as Uint8Array);
    default:
      return null;
  }
}

function namedBy(type: ColumnType, name: string): Value | undefined {
  try {
    return castText(type, name);
  } catch (error) {
    if (error instanceof TiflightError) return undefined;
    throw error;
  }
}

/** The bytes are a client's, so only a value that TiDB itself could have stored comes of them. */
export function fromExactForm(type: ColumnType, bytes: Uint8Array): Value {
  const value = readExact(type, bytes);
  if (value !== undefined) return value;
  throw castError(
    MysqlCode.TruncatedWrongValueForField,
    `${showValue(bytes)} is not the exact form of a ${typeName(type)}`,
  );
}

function readExact(type: ColumnType, bytes: Uint8Array): Value | undefined {
  const family = familyOf(type);
  if (family === 'string') return castText(type, bytes);
  if (family === 'json') return rebuiltJson(bytes);
  const text = asBuffer(bytes).toString('latin1');
  const count = BigInt(type.elements.length);
  if (family === 'enum') return /^\d{1,5}$/.test(text) && BigInt(text) <= count ? BigInt(text) : undefined;
  if (family === 'set') return /^\d{1,20}$/.test(text) && BigInt(text) >> count === 0n ? BigInt(text) : undefined;
  const written = ['date', 'datetime', 'timestamp'].includes(family) ? parseDateText(text) : undefined;
  if (!written) return undefined;
  const { month, day, hour, minute, second } = written.time;
  if (month > 12 || day > 31 || hour > 23 || minute > 59 || second > 59) return undefined;
  const packed = packTime({ ...written.time, microsecond: roundFraction(written.fraction.slice(0, 6), 6) });
  const hasOtherClock = family === 'date' && hour + minute + second > 0;
  const isSame = equalBytes(exactFormOf(type, packed) ?? Buffer.alloc(0), bytes) && written.fraction.length <= 6;
  return isSame && !hasOtherClock && (family !== 'timestamp' || packed === 0n) ? packed : undefined;
}

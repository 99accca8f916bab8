import { isUtf8 } from 'node:buffer';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Value } from '../../model/value.js';
import { asBuffer } from '../bytes.js';
import { parseJson } from '../json/parse.js';
import { type TimeZone, UTC } from '../time-zone.js';
import { castDate, type ZeroDates } from './date.js';
import { castDuration } from './duration.js';
import { castError, showValue } from './errors.js';
import { castEnum, castSet } from './member.js';
import { castDecimal, castFloat, castInteger, castYear } from './number.js';
import { castBits, castString } from './string.js';
import { castVector } from './vector.js';

export interface CastOptions {
  /** The zone that a TIMESTAMP is written in; UTC if not given. */
  timeZone?: TimeZone;
  /** Accepts `0000-00-00`, and a zero month or day, which TiDB's default `sql_mode` does not. */
  allowZeroDates?: ZeroDates;
  /** False for a cluster without new collations, which matches ENUM and SET names byte for byte. */
  newCollations?: boolean;
}

/**
 * What an INSERT in strict mode stores for a string literal (`Datum.ConvertTo` in TiDB's pkg/types/datum.go), or an
 * error with TiDB's code. The message names the value but not the column. A string that comes back may be a view of
 * `text`.
 */
export function castText(type: ColumnType, text: string | Uint8Array, options: CastOptions = {}): Value {
  const { timeZone = UTC, allowZeroDates = false, newCollations = true } = options;
  switch (familyOf(type)) {
    case 'integer':
      return castInteger(type, stringOf(text));
    case 'year':
      return castYear(type, stringOf(text));
    case 'float':
    case 'double':
      return castFloat(type, stringOf(text));
    case 'decimal':
      return castDecimal(type, stringOf(text));
    case 'string':
      return castString(type, bytesOf(text));
    case 'bit':
      return castBits(type, bytesOf(text));
    case 'date':
    case 'datetime':
    case 'timestamp':
      return castDate(type, stringOf(text), timeZone, allowZeroDates);
    case 'time':
      return castDuration(type, stringOf(text), timeZone);
    case 'enum':
      return castEnum(type, bytesOf(text), newCollations);
    case 'set':
      return castSet(type, bytesOf(text), newCollations);
    case 'json':
      return castJson(text);
    case 'vector':
      return castVector(type, stringOf(text));
    case 'null':
      return null;
  }
}

const stringOf = (text: string | Uint8Array): string => (typeof text === 'string' ? text : asBuffer(text).toString());
const bytesOf = (text: string | Uint8Array): Buffer => (typeof text === 'string' ? Buffer.from(text) : asBuffer(text));

function castJson(text: string | Uint8Array): Uint8Array {
  if (typeof text !== 'string' && !isUtf8(text))
    throw castError(MysqlCode.InvalidJSONText, `Invalid JSON text: ${showValue(text)} is not UTF-8`);
  return parseJson(stringOf(text));
}

import { DOUBLE_DIGITS } from '../../../codec/decimal.js';
import {
  type ColumnType,
  carriedScale,
  familyOf,
  integerBits,
  isBinaryString,
  isUnsigned,
} from '../../../model/column-type.js';
import type { Call } from '../../bound/expr.js';
import type { TikvForm } from '../definition.js';
import { Signature } from '../signatures.js';
import { castContext } from './cast-context.js';
import { carriedDigits, roundedRight, shiftedLeft, withRoom } from './decimal-sql.js';
import { BIGINT_DIGITS } from './limits.js';
import { fspOf, integerDigits, isFloating, isIntegral, isNeverNegative } from './types.js';

// Only casts that lose nothing, or only round, leave the gateway: TiKV and DuckDB differ from TiDB at the edges.

const isDecimal = (type: ColumnType): boolean => familyOf(type) === 'decimal';
const digitsBeforePoint = (type: ColumnType): number =>
  isDecimal(type) ? type.length - type.scale : integerDigits(type);
const scaleOf = (type: ColumnType): number => (isDecimal(type) ? carriedScale(type) : 0);

/** Whether every value of an integer or a decimal fits the other type, once rounded. */
function alwaysFits(from: ColumnType, to: ColumnType): boolean {
  const carry = scaleOf(from) > scaleOf(to) ? 1 : 0;
  const room = isDecimal(to) ? digitsBeforePoint(to) : BIGINT_DIGITS;
  return digitsBeforePoint(from) + carry <= room && (isNeverNegative(from) || !isNeverNegative(to));
}

function keepsPackedDate(call: Call): boolean {
  const { from, to, zone } = castContext(call);
  const isUtcClock = familyOf(from) === 'timestamp' && familyOf(to) === 'datetime' && zone.fixedOffset === 0;
  return (from.code === to.code || isUtcClock) && fspOf(to) >= fspOf(from);
}

function signatureOf(call: Call): Signature | undefined {
  const [from, to] = [call.args[0].type, call.type];
  if (from.innerScale !== undefined || to.innerScale !== undefined) return undefined;
  switch (`${familyOf(from)} ${familyOf(to)}`) {
    case 'integer integer':
    case 'year integer':
    case 'enum integer':
      return Signature.CastIntAsInt;
    case 'integer double':
    case 'year double':
      return isUnsigned(to) ? undefined : Signature.CastIntAsReal;
    case 'integer decimal':
    case 'year decimal':
      return alwaysFits(from, to) ? Signature.CastIntAsDecimal : undefined;
    case 'float double':
    case 'double double':
      return isUnsigned(to) ? undefined : Signature.CastRealAsReal;
    case 'decimal integer':
      return alwaysFits(from, to) ? Signature.CastDecimalAsInt : undefined;
    case 'decimal double':
      return isUnsigned(to) ? undefined : Signature.CastDecimalAsReal;
    case 'decimal decimal':
      return alwaysFits(from, to) ? Signature.CastDecimalAsDecimal : undefined;
    case 'enum string':
      return to.length < 0 ? Signature.CastStringAsString : undefined;
    case 'datetime datetime':
    case 'timestamp datetime':
      return keepsPackedDate(call) ? Signature.CastTimeAsTime : undefined;
    default:
      return undefined;
  }
}

export const CAST_IN_TIKV: TikvForm = {
  signatures: [
    Signature.CastIntAsInt,
    Signature.CastIntAsReal,
    Signature.CastIntAsDecimal,
    Signature.CastRealAsReal,
    Signature.CastDecimalAsInt,
    Signature.CastDecimalAsReal,
    Signature.CastDecimalAsDecimal,
    Signature.CastStringAsString,
    Signature.CastTimeAsTime,
  ],
  signatureOf,
};

export function castInDuckdb(call: Call, [sql]: string[]): string | undefined {
  const [from, to] = [call.args[0].type, call.type];
  const source = familyOf(from);
  if (isIntegral(from) || isDecimal(from)) return exactNumberSql(call, sql);
  if (isFloating(from)) return isFloating(to) ? sql : undefined;
  if (source === 'enum') return isIntegral(to) ? sql : isFloating(to) ? `CAST(${sql} AS DOUBLE)` : undefined;
  if (source === 'string') {
    return familyOf(to) === 'string' && to.length < 0 && isBinaryString(from) === isBinaryString(to) ? sql : undefined;
  }
  return ['date', 'datetime', 'timestamp', 'time'].includes(source) && keepsPackedDate(call) ? sql : undefined;
}

function exactNumberSql({ args: [arg], type: to }: Call, sql: string): string | undefined {
  const from = arg.type;
  if (isFloating(to)) {
    if (!isDecimal(from)) return `CAST(${sql} AS DOUBLE)`;
    const shown = roundedRight(sql, carriedScale(from) - from.scale);
    if (shown === undefined) return undefined;
    if (from.length <= DOUBLE_DIGITS) return `(CAST(${shown} AS DOUBLE) / 1e${from.scale})`;
    return `CAST(CAST(${shown} AS VARCHAR) || 'e-${from.scale}' AS DOUBLE)`;
  }
  if (isIntegral(from) && isIntegral(to)) {
    return isNeverNegative(from) === isNeverNegative(to) || (isNeverNegative(from) && integerBits(from) < 64)
      ? sql
      : undefined;
  }
  if (!(isDecimal(to) || isIntegral(to)) || !alwaysFits(from, to)) return undefined;
  const places = scaleOf(to) - scaleOf(from);
  return places < 0 ? roundedRight(sql, -places) : shiftedLeft(withRoom(sql, carriedDigits(to)), places);
}

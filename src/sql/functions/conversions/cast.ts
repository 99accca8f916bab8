import { castText } from '../../../codec/cast/text.js';
import { UTC } from '../../../codec/time-zone.js';
import { type ColumnType, familyOf, isBinaryString, TypeCode, typeName } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import type { Call } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { type CastContext, type Conversion, castContext, wallTime } from './cast-context.js';
import { toJson } from './to-json.js';
import { toDecimal, toDouble, toInteger } from './to-number.js';
import { toStringType } from './to-string.js';
import { roundDate, toDate, toDuration } from './to-time.js';

export function conversionOf(call: Call): Conversion {
  const context = castContext(call);
  const { from, to, zone, scale } = context;
  if (familyOf(from) !== 'timestamp') return conversionTo(context, false);
  if (familyOf(to) === 'timestamp') return (value: bigint) => roundDate(value, scale, UTC);
  const convert = conversionTo({ ...context, from: { ...from, code: TypeCode.DateTime } }, true);
  return (value: bigint) => convert(wallTime(value, zone) as never);
}

function conversionTo(context: CastContext, isTimestamp: boolean): Conversion {
  switch (familyOf(context.to)) {
    case 'integer':
    case 'year':
    case 'bit':
      return toInteger(context);
    case 'float':
    case 'double':
      return toDouble(context);
    case 'decimal':
      return toDecimal(context);
    case 'string':
      return toStringType(context);
    case 'date':
    case 'datetime':
    case 'timestamp':
      return toDate(context);
    case 'time':
      return toDuration(context);
    case 'json':
      return toJson(context, isTimestamp);
    case 'vector':
      return (value: Uint8Array) => castText(context.to, value);
    default:
      return familyOf(context.from) === 'string' ? toMember(context.to) : (value: Value) => value;
  }
}

/** From the exact name of an ENUM or SET value, as MIN and MAX give it. */
function toMember(to: ColumnType): Conversion {
  const hasEmptyName = to.elements.includes('');
  return (name: Uint8Array) => (name.length === 0 && !hasEmptyName ? 0n : castText(to, name, { newCollations: false }));
}

/** Refuses the casts that have no exact meaning here. */
export function checkCast(from: ColumnType, to: ColumnType): void {
  const [source, target] = [familyOf(from), familyOf(to)];
  if (source === 'null') return;
  const isVector = source === 'vector' || target === 'vector';
  const isMember = (target === 'enum' || target === 'set') && source !== 'string';
  const hasSameMembers = source === target && JSON.stringify(from.elements) === JSON.stringify(to.elements);
  if ((isVector && source !== 'string' && target !== 'string') || (isMember && !hasSameMembers)) {
    throw unsupported(`a cast from ${typeName(from)} to ${typeName(to)}`);
  }
  if (target !== 'string') return;
  if (to.charset === 'gbk' && (isBinaryString(from) || source === 'bit')) throw unsupported('a cast from bytes to GBK');
  // TiDB prints the digits that it happens to hold, and how many those are differs from row to row.
  if (from.innerScale !== undefined)
    throw unsupported('a decimal quotient as text, unless ROUND or CAST fixes its digits');
}

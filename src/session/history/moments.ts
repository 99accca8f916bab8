import { castDate } from '../../codec/cast/date.js';
import { unpackTime } from '../../codec/packed-time.js';
import { secondsFromCivil, type TimeZone } from '../../codec/time-zone.js';
import { valueText } from '../../codec/value-text.js';
import { composeTimestamp, MAX_UINT64 } from '../../kv/timestamp.js';
import { columnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Expression } from '../../sql/ast/expression.js';
import { bindExpression } from '../../sql/binder/expressions/expression.js';
import type { Constant } from '../../sql/bound/expr.js';
import { unsupported } from '../../sql/errors.js';
import { asString } from '../../sql/functions/conversions/convert.js';
import type { Binding } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';

export const invalidAsOf = (reason: string): TiflightError =>
  new TiflightError('invalid', `Invalid AS OF TIMESTAMP: ${reason}`, { mysqlCode: MysqlCode.AsOf });

/** The value of an expression that reads no table, with times in the connection's zone. Nothing for NULL. */
export function textOf(node: Expression, binding: Binding, parameters?: readonly Constant[]): string | undefined {
  const column = () => {
    throw unsupported('a column in the time of a stale read');
  };
  const expr = asString(bindExpression(node, { binding, parameters, column }), binding);
  const value = compileExpr(expr, [])([]);
  return value === null ? undefined : valueText(expr.type, value);
}

/** The first timestamp of the time's millisecond, once it is rounded to `scale` digits. */
function timestampAt(text: string, scale: number, zone: TimeZone): bigint {
  const time = unpackTime(castDate(columnType(TypeCode.Timestamp, { scale }), text, zone, false));
  return composeTimestamp(BigInt(secondsFromCivil(time) * 1000 + Math.floor(time.microsecond / 1000)), 0n);
}

/** AS OF TIMESTAMP on a table or on START TRANSACTION, which rounds to milliseconds. */
export function asOfTimestamp(text: string | undefined, zone: TimeZone): bigint {
  if (text === undefined) throw invalidAsOf('it cannot be NULL');
  return timestampAt(text, 3, zone);
}

/** The timestamp in `tidb_snapshot` or `tx_read_ts`, cut to milliseconds. Nothing for a value that turns it off. */
export function variableTimestamp(text: string, zone: TimeZone, takesTso: boolean): bigint | undefined {
  if (text === '') return undefined;
  const isTso = takesTso && /^\d+$/.test(text) && BigInt(text) <= MAX_UINT64;
  return isTso ? BigInt(text) || undefined : timestampAt(text, 6, zone);
}

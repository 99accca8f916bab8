import { parseJson } from '../../codec/json/parse.js';
import { packTime } from '../../codec/packed-time.js';
import { civilFromSeconds, type TimeZone } from '../../codec/time-zone.js';
import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import type { Expression } from '../../sql/ast/expression.js';
import { parseExpression } from '../../sql/parser.js';

interface Clock {
  nowMicros: number;
  timeZone: TimeZone;
}

const MIDNIGHT = { hour: 0, minute: 0, second: 0, microsecond: 0 };

/** TiDB cuts the time to the column's digits, without rounding. */
export function currentTimestamp(type: ColumnType, { nowMicros, timeZone }: Clock): Value {
  const seconds = Math.floor(nowMicros / 1e6);
  const microsecond = nowMicros % 1e6;
  const cut = microsecond - (microsecond % 10 ** (6 - Math.max(type.scale, 0)));
  return packTime(civilFromSeconds(familyOf(type) === 'timestamp' ? seconds : timeZone.toWall(seconds), cut));
}

function currentDate(_: ColumnType, { nowMicros, timeZone }: Clock): Value {
  return packTime({ ...civilFromSeconds(timeZone.toWall(Math.floor(nowMicros / 1e6))), ...MIDNIGHT });
}

/** For an expression default that is the same in all rows of a statement, and whose value is beyond doubt. */
export function computedDefault({ type, insertDefault }: Column): ((clock: Clock) => Value) | undefined {
  if (insertDefault.kind !== 'expression') return undefined;
  const { sql } = insertDefault;
  const family = familyOf(type);
  if ((family === 'datetime' || family === 'timestamp') && /^current_timestamp(\(\d?\))?$/i.test(sql)) {
    return (clock) => currentTimestamp(type, clock);
  }
  if ((family === 'datetime' || family === 'date') && /^current_date$/i.test(sql)) {
    return (clock) => currentDate(type, clock);
  }
  // What a backslash means would depend on the sql_mode.
  const json = family === 'json' && /^json_(array|object)\([^\\]*$/i.test(sql) ? jsonTextIn(sql) : undefined;
  return json === undefined ? undefined : () => parseJson(json);
}

function jsonTextIn(sql: string): string | undefined {
  try {
    return jsonText(parseExpression(sql));
  } catch (error) {
    if (error instanceof TiflightError) return undefined;
    throw error;
  }
}

/**
 * The JSON text of nested JSON_ARRAY and JSON_OBJECT calls over integers, plain strings and NULL. Otherwise nothing.
 */
function jsonText(node: Expression): string | undefined {
  if (node.kind === 'null') return 'null';
  if (node.kind === 'integer') return node.value < 2n ** 63n ? String(node.value) : undefined;
  if (node.kind === 'string') return (node.charset ?? 'utf8mb4') === 'utf8mb4' ? JSON.stringify(node.value) : undefined;
  if (node.kind !== 'call') return undefined;
  const items = node.args.map(jsonText);
  if (items.includes(undefined)) return undefined;
  if (node.name === 'json_array') return `[${items.join()}]`;
  const hasKeys = items.length % 2 === 0 && node.args.every(({ kind }, at) => at % 2 === 1 || kind === 'string');
  if (node.name !== 'json_object' || !hasKeys) return undefined;
  return `{${items.flatMap((key, at) => (at % 2 === 0 ? `${key}:${items[at + 1]}` : [])).join()}}`;
}

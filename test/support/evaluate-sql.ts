import { ByteWriter } from '../../src/codec/byte-writer.js';
import { rescale } from '../../src/codec/decimal.js';
import { printJson } from '../../src/codec/json/print.js';
import { packTime, unpackTime } from '../../src/codec/packed-time.js';
import { civilFromSeconds, parseTimeZone, secondsFromCivil, type TimeZone, UTC } from '../../src/codec/time-zone.js';
import { shortestSingle, valueText } from '../../src/codec/value-text.js';
import { type ColumnType, familyOf } from '../../src/model/column-type.js';
import type { Value } from '../../src/model/value.js';
import { DEFAULT_SQL_MODE, parseSqlMode } from '../../src/session/variables/sql-mode.js';
import { unknownColumn } from '../../src/sql/binder/errors.js';
import { bindExpression } from '../../src/sql/binder/expressions/expression.js';
import type { Expr } from '../../src/sql/bound/expr.js';
import { createBinding } from '../../src/sql/functions/binding.js';
import { toBytes } from '../../src/sql/functions/conversions/to-string.js';
import type { Binding, BindSettings } from '../../src/sql/functions/definition.js';
import { compileExpr } from '../../src/sql/functions/evaluate.js';
import { parseExpression } from '../../src/sql/parser.js';

/** The zone and the mode may be given as SET takes them. */
export type TestSettings = Partial<Omit<BindSettings, 'timeZone' | 'sqlMode'>> & {
  timeZone?: TimeZone | string;
  sqlMode?: ReadonlySet<string> | string;
};

/** A new cluster's settings, at 2024-01-02 03:04:05.678901 UTC. */
export function testBinding({ timeZone = UTC, sqlMode = DEFAULT_SQL_MODE, ...others }: TestSettings = {}): Binding {
  return createBinding({
    timeZone: typeof timeZone === 'string' ? parseTimeZone(timeZone) : timeZone,
    sqlMode: typeof sqlMode === 'string' ? parseSqlMode(sqlMode) : sqlMode,
    newCollations: true,
    divPrecisionIncrement: 4,
    groupConcatMaxBytes: 1024,
    nowMicros: 1_704_164_645_678_901,
    database: 'test',
    ...others,
  });
}

/** `columns` says what the names in the expression stand for. */
export function bindSql(text: string, settings?: TestSettings, columns: Record<string, Expr> = {}): Expr {
  return bindExpression(parseExpression(text), {
    binding: testBinding(settings),
    column({ name }) {
      if (name in columns) return columns[name];
      throw unknownColumn(name, 'field list');
    },
  });
}

/** The value as MySQL's text protocol prints it, or null, and its type. */
export function evaluateSql(text: string, settings?: TestSettings): { text: string | null; type: ColumnType } {
  const expr = bindSql(text, settings);
  const value = compileExpr(expr, [])([]);
  return { text: protocolText(expr.type, value, testBinding(settings).timeZone), type: expr.type };
}

export function protocolText(type: ColumnType, value: Value, zone: TimeZone = UTC): string | null {
  if (value === null) return null;
  if (typeof value === 'number') return floatText(familyOf(type) === 'float' ? shortestSingle(value) : value);
  if (familyOf(type) === 'vector') return Buffer.from(toBytes(type)(value as never)).toString();
  if (value instanceof Uint8Array) return familyOf(type) === 'json' ? jsonText(value) : valueText(type, value);
  if (typeof value === 'bigint') {
    if (familyOf(type) !== 'timestamp' || value === 0n) return valueText(type, value);
    const time = unpackTime(value);
    return valueText(type, packTime(civilFromSeconds(zone.toWall(secondsFromCivil(time)), time.microsecond)));
  }
  // TiDB rounds a decimal that has more digits than its type, and does not pad one that has fewer.
  const scale = type.scale < 0 ? value.scale : Math.min(value.scale, type.scale);
  return valueText(type, { unscaled: rescale(value, scale), scale });
}

function floatText(value: number): string {
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const magnitude = Math.abs(value);
  if (magnitude >= 1e15 || magnitude < 1e-15) return value.toExponential().replace('+', '');
  return value.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 21 });
}

function jsonText(value: Uint8Array): string {
  const out = new ByteWriter();
  printJson({ bytes: value, view: new DataView(value.buffer, value.byteOffset, value.byteLength) }, 0, out);
  return Buffer.from(out.finish()).toString();
}

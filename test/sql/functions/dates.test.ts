import { expect, test } from 'vitest';
import { packTime } from '../../../src/codec/packed-time.js';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { columnRef } from '../../../src/sql/bound/expr.js';
import { compileExpr } from '../../../src/sql/functions/evaluate.js';
import { bindSql, evaluateSql } from '../../support/evaluate-sql.js';

test.each([
  ['NOW()', '2024-01-01 22:04:05'],
  ['CURRENT_TIMESTAMP(3)', '2024-01-01 22:04:05.678'],
  ['CURDATE()', '2024-01-01'],
  ['CURTIME()', '22:04:05'],
  ['UTC_DATE()', '2024-01-02'],
  ['UTC_TIMESTAMP(6)', '2024-01-02 03:04:05.678901'],
  ['UNIX_TIMESTAMP()', '1704164645'],
])("%s reads the statement's moment", (sql, text) => {
  expect(evaluateSql(sql, { timeZone: 'America/New_York' }).text).toBe(text);
});

test.each([
  ['NOW(7)', 1426],
  ['PERIOD_ADD(202013, 1)', 1210],
  ["YEAR('2020-01-01', 1)", 1582],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => evaluateSql(sql)).toThrow(expect.objectContaining({ mysqlCode }));
});

test.each([
  ["WEEK(CAST('2020-01-00' AS DATE), 1)", /WEEK with a mode/],
  ["CAST(DAYNAME('2020-01-01') AS DECIMAL)", /DAYNAME as a decimal/],
  ["CONVERT_TZ('2020-01-01', 'SYSTEM', 'UTC')", /time zone 'SYSTEM'/],
  ["ADDTIME(TIME '838:00:00', '10:00:00')", /ADDTIME beyond the range/],
  ["DATE '2020-01-01' + INTERVAL '1 2 3' DAY_HOUR", /INTERVAL '1 2 3'/],
])('%s is refused', (sql, construct) => {
  expect(() => evaluateSql(sql)).toThrow(
    expect.objectContaining({ kind: 'needs-tidb', message: expect.stringMatching(construct) }),
  );
});

function onColumn(sql, code, [year, month, day]) {
  const packed = packTime({ year, month, day, hour: 0, minute: 0, second: 1, microsecond: 0 });
  return compileExpr(bindSql(sql, {}, { c: columnRef(1, columnType(code, { scale: 0 })) }), [1])([packed]);
}

test.each(['WEEKDAY', 'WEEKOFYEAR', 'WEEK', 'TO_DAYS', 'TO_SECONDS'])(
  '%s of a date with a zero day is NULL for a constant, and refused for a column',
  (name) => {
    expect(evaluateSql(`${name}(CAST('2020-02-00' AS DATE))`).text).toBeNull();
    expect(() => onColumn(`${name}(c)`, TypeCode.DateTime, [2020, 2, 0])).toThrow(/month or day is zero/);
  },
);

test('SUBTIME does not take a TIMESTAMP out of its range', () => {
  expect(() => onColumn("SUBTIME(c, '1:00:00')", TypeCode.Timestamp, [1970, 1, 1])).toThrow(/range of TIMESTAMP/);
  expect(onColumn("YEAR(SUBTIME(c, '1:00:00'))", TypeCode.DateTime, [1970, 1, 1])).toBe(1969n);
});

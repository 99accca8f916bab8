import fc from 'fast-check';
import { expect, test } from 'vitest';
import { castText } from '../../../src/codec/cast/text.js';
import { datetimeType, durationType } from '../../../src/sql/functions/conversions/types.js';
import { bindSql, evaluateSql, protocolText } from '../../support/evaluate-sql.js';

const textOf = (sql, settings?) => evaluateSql(sql, settings).text;
const samples = (arbitrary) => fc.sample(arbitrary, { seed: 1, numRuns: 300 });

test('a date that INSERT takes reads the same in a query', () => {
  const spellings = fc.tuple(
    fc.constantFrom('2020-02-29', '70/1/2', '69.12.31', '1999-12-31'),
    fc.constantFrom(' 23:59:59', 'T1:2:3', '  10-20-30'),
    fc.constantFrom('', '.5', '.9999996', '.1234Z', '.25+05:30'),
  );
  for (const text of samples(spellings).map((parts) => parts.join(''))) {
    if (text.startsWith('69.') && /[-+]/.test(text)) continue;
    const type = datetimeType(3);
    expect(textOf(`CAST('${text}' AS DATETIME(3))`), text).toBe(protocolText(type, castText(type, text)));
  }
});

test.each(['1 02:03:04.5', '-838:59:59', '12:34', '1234', '59.96', '2020-01-02 03:04:05.25'])(
  'the time %s reads in a query as INSERT stores it',
  (text) => {
    const type = durationType(1);
    expect(textOf(`CAST('${text}' AS TIME(1))`)).toBe(protocolText(type, castText(type, text)));
  },
);

test('every double comes back from its text', () => {
  for (const value of samples(fc.double({ noNaN: true, noDefaultInfinity: true, min: Number.MIN_VALUE }))) {
    const text = textOf(`CAST(${value.toExponential()} AS CHAR)`);
    expect(text).toMatch(/^\d+(\.\d+)?$/);
    expect(Number(text)).toBe(value);
  }
});

test.each([
  ["CAST('0000-00-00' AS DATE)", undefined, null],
  ["CAST('0000-00-00' AS DATE)", '', '0000-00-00'],
  ["CAST('2021-02-30' AS DATE)", undefined, null],
  ["CAST('2021-02-30' AS DATE)", 'ALLOW_INVALID_DATES', '2021-02-30'],
])('%s under the mode %s is %s', (sql, sqlMode, expected) => {
  expect(textOf(sql, { sqlMode })).toBe(expected);
});

test("a TIME takes the date of the statement's moment in its zone", () => {
  const sql = "CAST(CAST('25:00:00' AS TIME) AS DATETIME)";
  expect(textOf(sql)).toBe('2024-01-03 01:00:00');
  expect(textOf(sql, { timeZone: '-08:00' })).toBe('2024-01-02 01:00:00');
});

test.each([
  ["CAST(BINARY 'aa' AS JSON)", '"base64:type254:YWE="'],
  ["CAST(CAST('aa' AS BINARY) AS JSON)", '"base64:type253:YWE="'],
  ["COLLATION(IFNULL(CONCAT(NULL), '~'))", 'utf8mb4_bin'],
  ["COLLATION(COALESCE(CONCAT(NULL), '~'))", 'binary'],
])('%s is %s', (sql, text) => expect(textOf(sql)).toBe(text));

test.each([
  [true, 'gbk_chinese_ci'],
  [false, 'gbk_bin'],
])('with new collations %s, a cast to GBK is under %s', (newCollations, collation) => {
  expect(textOf("COLLATION(CAST('a' AS CHAR CHARSET gbk))", { newCollations })).toBe(collation);
});

test('a binary literal is a number, and other bytes are digits', () => {
  expect(textOf("x'3132' + 0")).toBe('12594');
  expect(textOf("CAST(x'3132' AS BINARY) + 0")).toBe('12');
});

test.each([
  ['CAST(1 AS DECIMAL(66))', 1426],
  ['CAST(1 AS DECIMAL(40,31))', 1425],
  ['CAST(1 AS DECIMAL(2,3))', 1427],
  ['CAST(1 AS DATETIME(7))', 1426],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => bindSql(sql)).toThrow(expect.objectContaining({ mysqlCode }));
});

test.each([
  'CAST(1 AS YEAR)',
  'CAST(1 / 3 AS CHAR)',
  "CAST('2020-01-0x' AS DATE)",
  "CAST(x'b0a1' AS CHAR CHARSET gbk)",
  "CAST('a' AS CHAR CHARSET constructor)",
])('%s is refused', (sql) => {
  expect(() => bindSql(sql)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
});

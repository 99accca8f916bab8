import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { packTime } from '../../../src/codec/packed-time.js';
import { civilFromSeconds, parseTimeZone } from '../../../src/codec/time-zone.js';
import { columnType, TypeCode, TypeFlag } from '../../../src/model/column-type.js';
import { columnRef } from '../../../src/sql/bound/expr.js';
import { integerConstant } from '../../../src/sql/bound/literals.js';
import { compileLike } from '../../../src/sql/functions/conditions/like-pattern.js';
import { compileExpr } from '../../../src/sql/functions/evaluate.js';
import { Signature } from '../../../src/sql/functions/signatures.js';
import { findFunction } from '../../../src/sql/functions/table.js';
import { check } from '../../codec/property.js';
import { bindSql, evaluateSql, protocolText, testBinding } from '../../support/evaluate-sql.js';

const text = (collation) => columnType(TypeCode.VarChar, { length: 20, charset: collation.split('_')[0], collation });
const TYPES = {
  i: columnType(TypeCode.Int, { length: 11, scale: 0 }),
  big: columnType(TypeCode.BigInt, { length: 20, scale: 0 }),
  u: columnType(TypeCode.BigInt, { length: 20, scale: 0, flags: TypeFlag.Unsigned }),
  y: columnType(TypeCode.Year, { length: 4, scale: 0, flags: TypeFlag.Unsigned }),
  de: columnType(TypeCode.Decimal, { length: 10, scale: 2 }),
  d: columnType(TypeCode.Date, { length: 10, scale: 0 }),
  dt: columnType(TypeCode.DateTime, { length: 19, scale: 0 }),
  ts: columnType(TypeCode.Timestamp, { length: 19, scale: 0 }),
  t: columnType(TypeCode.Time, { length: 10, scale: 0 }),
  s: text('utf8mb4_bin'),
  ci: text('utf8mb4_general_ci'),
  uca: text('utf8mb4_unicode_ci'),
};
const COLUMNS = Object.fromEntries(Object.entries(TYPES).map(([name, type], at) => [name, columnRef(at + 1, type)]));
const bind = (sql, settings = {}) => bindSql(sql, settings, COLUMNS);

function written(expr) {
  if (expr.kind === 'column') return Object.keys(COLUMNS)[expr.id - 1];
  return expr.kind === 'call'
    ? `${expr.name}(${expr.args.map(written).join(', ')})`
    : protocolText(expr.type, expr.value);
}

describe('a column is left bare against a constant of its own kind', () => {
  test.each([
    ['i < 1.5', '<(i, 2)'],
    ['1.5e0 >= i', '<=(i, 1)'],
    ["i > '-1.5'", '>(i, -2)'],
    ["i = '12abc'", '=(i, 12)'],
    ['i = 0x10', '=(i, 16)'],
    ["big = '9007199254740993'", '=(big, 9007199254740993)'],
    ["u = '18446744073709551615'", '=(u, 18446744073709551615)'],
    ["i BETWEEN '1' AND 2.5", 'and(>=(i, 1), <=(i, 2))'],
    ["i IN (1, '2', 3.0, NULL)", 'in(i, 1, 2, 3, )'],
    ['i IN (1, 2, 2.5)', 'or(in(i, 1, 2), =(cast(i), 2.5))'],
    ['y = 69', '=(y, 2069)'],
    ["y > '70'", '>(y, 1970)'],
    ["de = '1.5'", '=(de, 1.50)'],
    ['de < 3', '<(de, 3.00)'],
    ['d >= 20240229', '>=(d, 2024-02-29)'],
    ['dt = 20240229', '=(dt, 2024-02-29 00:00:00)'],
    ["t = '1:2:3'", '=(t, 01:02:03.000000)'],
    ["s COLLATE utf8mb4_general_ci = 'a'", '=(s, a)'],
    ['i <=> NULL', 'isnull(i)'],
    ["ts < '2024-07-01 12:00:00'", '<(ts, 2024-07-01 10:00:00.000000)'],
    ["ts < '9999-12-31'", '<=(ts, 2038-01-19 03:14:07.999999)'],
  ])('%s', (sql, expected) => {
    expect(written(bind(sql, { timeZone: 'Europe/Berlin' }))).toBe(expected);
  });
});

test.each([
  ['Europe/Berlin', '2024-03-31'],
  ['Europe/Berlin', '2024-10-27'],
  ['America/New_York', '2024-11-03'],
  ['Asia/Tokyo', '1970-01-01'],
  ['Asia/Tokyo', '2038-01-19'],
])('a TIMESTAMP is compared as the clocks of %s show it on %s', (timeZone, day) => {
  const zone = parseTimeZone(timeZone);
  const midnight = Date.parse(`${day}T00:00Z`) / 1000;
  const halfHours = Array.from({ length: 48 }, (_, n) => midnight + 1800 * (n - 16));
  const instants = halfHours.filter((instant) => instant > 0 && instant < 2 ** 31);
  for (const wall of halfHours) {
    const bound = new Date(wall * 1000).toISOString().slice(0, 19);
    for (const [operator, orders] of Object.entries({ '<': [-1], '=': [0], '>=': [0, 1], '>': [1] })) {
      const holds = compileExpr(bind(`ts ${operator} '${bound}'`, { timeZone: zone }), [COLUMNS.ts.id]);
      expect(instants.filter((instant) => holds([packTime(civilFromSeconds(instant))]))).toEqual(
        instants.filter((instant) => orders.includes(Math.sign(zone.toWall(instant) - wall))),
      );
    }
  }
});

test.each([
  ['NULL AND 0', '0'],
  ['NULL OR 0', null],
  ['1 XOR 1 XOR 0.1', '1'],
  ['NULL IS NOT FALSE', '1'],
  ['NULL <=> NULL', '1'],
  ['2 IN (1, NULL)', null],
  ["'a' IN ('b', 0)", '1'],
  ["'10' BETWEEN '1' AND 9", '0'],
  ["'a' = 'a  '", '1'],
  ["BINARY 'a' = 'a '", '0'],
  ["STRCMP('a', 'B' COLLATE utf8mb4_general_ci)", '-1'],
  ["'a ' LIKE 'a'", '0'],
  ["'é' LIKE '_'", '1'],
  ["BINARY 'é' LIKE '_'", '0'],
  ["'É' LIKE 'e' COLLATE utf8mb4_general_ci", '1'],
  ["'ß' LIKE 'ss' COLLATE utf8mb4_unicode_ci", '0'],
  ["'😀' LIKE '😁' COLLATE utf8mb4_general_ci", '1'],
  ["'😀' LIKE '😁' COLLATE utf8mb4_unicode_ci", '0'],
  ["'a%' LIKE 'a|%' ESCAPE '|'", '1'],
  ["'Ab' ILIKE 'aB'", '1'],
  ["'É' ILIKE 'é'", '0'],
  ["'A' REGEXP 'a' COLLATE utf8mb4_general_ci", '1'],
  ["REGEXP_LIKE('A', 'a', 'ic')", '0'],
  ["REGEXP_SUBSTR('a1b22c333', '[0-9]+', 3, 2)", '333'],
  ["REGEXP_INSTR('😀😀ab', 'a', 2, 1, 1)", '4'],
  ["REGEXP_REPLACE('baac', 'a*', '-')", '-b-c-'],
  ["REGEXP_REPLACE('aaa', '^a', '-')", '-aa'],
  ["REGEXP_REPLACE('ab ab', '(a)(b)', '\\\\2\\\\1', 1, 2)", 'ab ba'],
  ['IF(0.1, 1, 2.50)', '1.00'],
  ["IFNULL(NULL, 'x')", 'x'],
  ['NULLIF(1, 1.0)', null],
  ["CASE WHEN NULL THEN 1 WHEN 2 THEN 'b' END", 'b'],
  ["GREATEST(10, '9')", '9'],
  ["LEAST(DATE '2024-02-01', '2024-1-5')", '2024-01-05'],
  ['LEAST(1, NULL)', null],
  ['INTERVAL(5, 1, 5, 9)', '2'],
  ['INTERVAL(NULL, 1)', '-1'],
])('%s is %s', (sql, expected) => {
  expect(evaluateSql(sql).text).toBe(expected);
});

test.each([
  ['ci = uca', 1267],
  ["ci IN (uca, 'a')", 1270],
  ["'a' COLLATE latin1_bin", 1253],
  ["'a' COLLATE nothing_ci", 1273],
  ["'a' REGEXP '('", 1139],
  ["'a' REGEXP ''", 1139],
  ["REGEXP_SUBSTR('a', 'a', 3)", 1139],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => compileExpr(bind(sql), [])([])).toThrow(expect.objectContaining({ mysqlCode }));
});

test('a branch that is not taken is not evaluated', () => {
  const evaluate = compileExpr(bind("IF(i, 7, 'a' REGEXP '(')"), [COLUMNS.i.id]);
  expect(evaluate([1n])).toBe(7n);
  expect(() => evaluate([0n])).toThrow('regexp');
});

test('the text of a choice among decimals of different scales is refused only where TiDB does not pad them', () => {
  expect(() => bind('CAST(COALESCE(de, 0) AS CHAR)')).toThrow('different digits');
  expect(compileExpr(bind('CAST(IFNULL(de, 0) AS CHAR)'), [COLUMNS.de.id])([null])).toEqual(Buffer.from('0.00'));
});

test('without new collations, even a binary string is matched by characters', () => {
  expect(evaluateSql("BINARY 'é' LIKE '_'", { newCollations: false }).text).toBe('1');
});

test('LIKE matches what the same regular expression does', () => {
  const wordOf = (...letters) => fc.array(fc.constantFrom(...letters), { maxLength: 7 }).map((word) => word.join(''));
  check(wordOf('a', 'é', '%'), wordOf('a', 'é', '%', '_', '|%'), (word, pattern) => {
    const source = pattern.replace(/\|%|%|_/g, (wildcard) => ({ '|%': '%', '%': '.*', _: '.' })[wildcard]);
    const matches = compileLike(Buffer.from(pattern), 0x7c, 'code points');
    expect(matches(Buffer.from(word))).toBe(new RegExp(`^${source}$`, 'u').test(word));
  });
});

test('patterns that make a backtracking matcher run for ever are answered', () => {
  const word = 'a'.repeat(2000);
  expect(evaluateSql(`'${word}' LIKE '${'%a'.repeat(100)}_b'`).text).toBe('0');
  expect(evaluateSql(`'${word}!' REGEXP '^(a+)+$'`).text).toBe('0');
});

test('50,000 candidates make one list, and 1,000 ORs one call', () => {
  const candidates = Array.from({ length: 50_000 }, (_, n) => integerConstant(BigInt(2 * n)));
  const isListed = compileExpr(testBinding().call('in', [COLUMNS.de, ...candidates]), [COLUMNS.de.id]);
  expect([9_999_800n, 9_999_900n].map((unscaled) => isListed([{ unscaled, scale: 2 }]))).toEqual([1n, 0n]);
  expect(bind(Array.from({ length: 1000 }, (_, n) => `i = ${n}`).join(' OR ')).args).toHaveLength(1000);
});

test.each([
  ['de < 1', 'LTDecimal'],
  ["d IN ('2024-01-01', '2024-01-02')", 'InTime'],
  ['i IN (1, 18446744073709551615)', undefined],
  ["s LIKE 'é_'", 'LikeSig'],
  ["uca LIKE '😀'", undefined],
  ["s LIKE 'a%%' ESCAPE '%'", undefined],
])('TiKV is sent %s as %s', (sql, signature) => {
  const call = bind(sql);
  expect(Signature[findFunction(call.name).tikv.signatureOf(call)]).toBe(signature);
});

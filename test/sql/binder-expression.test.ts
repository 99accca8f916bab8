import { expect, test } from 'vitest';
import { typeName } from '../../src/model/column-type.js';
import { columnRef } from '../../src/sql/bound/expr.js';
import { integerType } from '../../src/sql/functions/conversions/types.js';
import { bindSql, evaluateSql } from '../support/evaluate-sql.js';

test.each([
  ['NULL', null, 'NULL'],
  ['TRUE', '1', 'BIGINT'],
  ['9223372036854775807', '9223372036854775807', 'BIGINT'],
  ['9223372036854775808', '9223372036854775808', 'BIGINT UNSIGNED'],
  ['18446744073709551616', '18446744073709551616', 'DECIMAL'],
  ['.50', '0.50', 'DECIMAL'],
  ['1e15', '1e15', 'DOUBLE'],
  ["'a' 'b'", 'ab', 'VARCHAR'],
  ["_binary'a'", 'a', 'VARBINARY'],
  ['0x4142', 'AB', 'VARBINARY'],
  ["b'1000001'", 'A', 'VARBINARY'],
  ['_utf8mb4 0xC3A9', 'é', 'VARCHAR'],
  ["DATE '2020-1-2'", '2020-01-02', 'DATE'],
  ["TIME '-1:02:03.40'", '-01:02:03.40', 'TIME'],
  ["TIMESTAMP '2020-01-02 03:04:05.6'", '2020-01-02 03:04:05.6', 'DATETIME'],
])('the literal %s', (sql, text, type) => {
  const result = evaluateSql(sql);
  expect([result.text, typeName(result.type)]).toEqual([text, type]);
});

test.each([
  ['(1, 2) = (1, 2)', '1'],
  ['(1, NULL) = (1, 2)', null],
  ['(1, NULL) = (2, 2)', '0'],
  ['(1, NULL) <=> (1, NULL)', '1'],
  ['(1, NULL) <> (2, 2)', '1'],
  ['(1, 9) < (2, NULL)', '1'],
  ['(1, 3) <= (1, 2)', '0'],
  ['(1, 2) >= (1, 2)', '1'],
  ['(1, (2, 3)) < (1, (2, 4))', '1'],
  ['(1, 2) IN ((3, 4), (1, 2))', '1'],
  ['(1, 2) NOT IN ((1, NULL))', null],
  ['2 NOT BETWEEN 1 AND 3', '0'],
  ['NULL IS NOT TRUE', '1'],
])('%s is %s', (sql, text) => {
  expect(evaluateSql(sql).text).toBe(text);
});

test.each([
  ['(1, 2) = 1', 1241],
  ['(1, 2) IN ((1, 2, 3))', 1241],
  ['1 IN ((1, 2))', 1241],
  ['(1, 2) IS NULL', 1241],
  ["'a' LIKE 'a' ESCAPE 'xy'", 1210],
  ["DATE '2020-01-02 03:04:05'", 1292],
  ["DATE '2021-02-29'", 1292],
  ["TIMESTAMP '2020-01-02'", 1292],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => evaluateSql(sql)).toThrow(expect.objectContaining({ mysqlCode }));
});

test('refuses an expression that doubles at each level', () => {
  let sql = 'a';
  for (let level = 0; level < 40; level++) sql = `(${sql}, a) IN ((1, 2), (3, 4))`;
  expect(() => bindSql(sql, {}, { a: columnRef(1, integerType()) })).toThrow('more than 1000000 terms');
});

test.each(['`div`(1, 2)', '`+`(1, 2)', "`extract`('2020-01-02')", "`timestampdiff`('2020-01-02', '2021-01-02')"])(
  'leaves %s to TiDB',
  (sql) => {
    expect(() => bindSql(sql)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
  },
);

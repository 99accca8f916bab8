import { expect, test } from 'vitest';
import { evaluateSql } from '../../support/evaluate-sql.js';

test.each([
  ["ORD(_ascii'你')", '228'],
  ["ORD(_latin1'你')", '228'],
  ["ORD(x'e4bda0')", '228'],
  ['QUOTE(NULL)', 'NULL'],
])('%s is %s', (sql, text) => {
  expect(evaluateSql(sql).text).toBe(text);
});

test.each(["REPEAT('ab', 1000000000)", 'SPACE(100000000)', "LPAD('a', 100000000, 'b')", "RPAD('a', 100000000, 'b')"])(
  '%s is too long, and so NULL',
  (sql) => {
    expect(evaluateSql(sql).text).toBeNull();
  },
);

test.each([
  ["REPEAT('a', 20000000)", /REPEAT/],
  ["LOCATE('e', 'café' COLLATE utf8mb4_general_ci, 1)", /LOCATE/],
  ["UPPER(CONVERT('é' USING gbk))", /UPPER of GBK/],
])('%s is refused', (sql, construct) => {
  expect(() => evaluateSql(sql)).toThrow(
    expect.objectContaining({ kind: 'needs-tidb', message: expect.stringMatching(construct) }),
  );
});

import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { BUILD } from '../../../src/settings/version.js';
import { columnRef } from '../../../src/sql/bound/expr.js';
import { compileExpr } from '../../../src/sql/functions/evaluate.js';
import { bindSql, evaluateSql, protocolText } from '../../support/evaluate-sql.js';

/** Each line is an expression and TiDB 8.5.3's answer: its text, null, or the number of its error. */
const ANSWERS = readFileSync(new URL('./tidb-answers.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

function answerOf(sql, settings = {}) {
  try {
    return evaluateSql(sql, settings).text;
  } catch (error) {
    return error.kind === 'needs-tidb' ? 'needs-tidb' : error.mysqlCode;
  }
}

test("constant expressions give TiDB's answers", () => {
  expect(ANSWERS.map(([sql]) => [sql, answerOf(sql)])).toEqual(ANSWERS);
});

describe('columns', () => {
  const columns = {
    text: columnRef(
      1,
      columnType(TypeCode.VarChar, { length: 40, scale: 0, charset: 'utf8mb4', collation: 'utf8mb4_bin' }),
    ),
    clock: columnRef(2, columnType(TypeCode.Time, { length: 13, scale: 2 })),
  };
  const evaluate = (sql, text) => {
    const expr = bindSql(sql, {}, columns);
    return protocolText(expr.type, compileExpr(expr, [1, 2])([Buffer.from(text), 0n]));
  };

  test('FROM_UNIXTIME keeps the fraction of text', () => {
    expect(evaluate('from_unixtime(text)', '12.5abc')).toBe('1970-01-01 00:00:12.500000');
  });

  test('the arrows extract and unquote', () => {
    expect(evaluate("text->'$.a'", '{"a": "x"}')).toBe('"x"');
    expect(evaluate("text->>'$.a'", '{"a": "x"}')).toBe('x');
  });

  test.each(['cast(clock as datetime)', "json_length(text, '$.*')"])(
    "%s, which varies with TiDB's plan, is refused",
    (sql) => {
      expect(() => evaluate(sql, '{}')).toThrow(/tiflight cannot run/);
    },
  );
});

test.each([
  ["compress('a')", 'test', 1305],
  ['no_such_function(1)', 'test', 1305],
  ['no_such_function(1)', '', 1046],
])("%s is left to TiDB, with TiDB's code for an unknown function", (sql, database, mysqlCode) => {
  expect(() => evaluateSql(sql, { database })).toThrow(expect.objectContaining({ kind: 'needs-tidb', mysqlCode }));
});

test.each(["cast('1' as json) between x'41' and 'b'", 'truncate(cast(5 as unsigned), null)'])(
  '%s is refused',
  (sql) => {
    expect(answerOf(sql)).toBe('needs-tidb');
  },
);

test('JSON functions run in a statement that writes', () => {
  expect(answerOf(`json_set('{}', '$.a', 1)`, { isStrict: true })).toBe('{"a": 1}');
});

test('UUID gives a new identifier of version 1 each time', () => {
  const next = compileExpr(bindSql('uuid()'), []);
  expect(String(next([]))).toMatch(/^[\da-f]{8}-[\da-f]{4}-1[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  expect(next([])).not.toEqual(next([]));
});

test('TI_VERSION names the version and the build', () => {
  expect(answerOf('ti_version()', { build: BUILD })).toMatch(/^tiflight \d+\.\d+\.\d+\S* \(Node\.js v/);
});

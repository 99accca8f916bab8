import { expect, test } from 'vitest';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { columnRef } from '../../../src/sql/bound/expr.js';
import { decimalType, doubleType, integerType } from '../../../src/sql/functions/conversions/types.js';
import { findFunction } from '../../../src/sql/functions/table.js';
import { bindSql, evaluateSql } from '../../support/evaluate-sql.js';

const COLUMNS = {
  big: columnRef(1, integerType()),
  small: columnRef(2, columnType(TypeCode.Int)),
  ubig: columnRef(3, integerType(true)),
  price: columnRef(4, decimalType(15, 2)),
  wide: columnRef(5, decimalType(65, 30)),
  d: columnRef(6, doubleType()),
};

function inTikv(sql, settings?) {
  const call = bindSql(sql, settings, COLUMNS);
  const { tikv } = findFunction(call.name);
  return tikv?.signatureOf(call) === undefined ? 'kept' : tikv.mayFail?.(call) ? 'sent, may fail' : 'sent';
}

test.each([
  // The lowest BIGINT modulo -1 would panic TiKV.
  ['big % -1', 'kept'],
  ['big % small', 'kept'],
  ['big % 7', 'sent'],
  ['small % big', 'sent'],
  ['big + 1', 'sent, may fail'],
  ['small * 1000', 'sent'],
  ['price * (1 - price)', 'sent'],
  ['wide * wide', 'kept'],
  ['price * (1 / 3)', 'kept'],
  ['d / 2', 'sent'],
  ['d / 0.5', 'kept'],
])('for TiKV, %s is %s', (sql, expected) => {
  expect(inTikv(sql)).toBe(expected);
});

test('NO_UNSIGNED_SUBTRACTION makes a difference signed, which TiKV does not know', () => {
  const settings = { sqlMode: 'NO_UNSIGNED_SUBTRACTION' };
  const outOfRange = expect.objectContaining({ mysqlCode: 1690 });
  expect(() => evaluateSql('CAST(0 AS UNSIGNED) - 1')).toThrow(outOfRange);
  expect(evaluateSql('CAST(0 AS UNSIGNED) - 1', settings).text).toBe('-1');
  expect(() => evaluateSql('CAST(-1 AS UNSIGNED) - 1', settings)).toThrow(outOfRange);
  expect(inTikv('ubig - 1', settings)).toBe('kept');
});

test('a constant quotient brings all its digits to a double', () => {
  expect(evaluateSql("'20210606' * 50000.00 * (5.04600000 / 36000)").text).toBe('141642663.71666598');
});

test('a quotient shows div_precision_increment more digits', () => {
  expect(evaluateSql('2 / 3', { divPrecisionIncrement: 7 }).text).toBe('0.6666667');
});

test('RAND is left for each row, and refused with a seed', () => {
  expect(bindSql('RAND()').kind).toBe('call');
  expect(() => bindSql('RAND(1)')).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
});

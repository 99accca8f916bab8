import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { insertDefaultValue, originDefaultValue } from '../../../src/codec/cast/default-value.js';
import { castText } from '../../../src/codec/cast/text.js';
import { formatDecimal, rescale } from '../../../src/codec/decimal.js';
import { packTime } from '../../../src/codec/packed-time.js';
import { parseTimeZone } from '../../../src/codec/time-zone.js';
import { columnType, TypeCode, TypeFlag } from '../../../src/model/column-type.js';
import { fromHex } from '../../support/recordings.js';

// The recorded inserts are replayed in ../row/writes.test.ts. These are the edges that they leave out.

const text = (charset, collation = `${charset}_bin`) => ({ charset, collation });
const TYPES = {
  INT: columnType(TypeCode.Int),
  UNSIGNED: columnType(TypeCode.BigInt, { flags: TypeFlag.Unsigned }),
  YEAR: columnType(TypeCode.Year),
  DOUBLE: columnType(TypeCode.Double),
  'DOUBLE(3,1)': columnType(TypeCode.Double, { length: 3, scale: 1, flags: TypeFlag.Unsigned }),
  'DECIMAL(5,2)': columnType(TypeCode.Decimal, { length: 5, scale: 2 }),
  'CHAR(2)': columnType(TypeCode.Char, { length: 2, ...text('utf8mb4') }),
  'BINARY(2)': columnType(TypeCode.Char, { length: 2 }),
  'TEXT(2)': columnType(TypeCode.TinyBlob, { length: 2, ...text('utf8mb4') }),
  LATIN1: columnType(TypeCode.VarChar, { length: 2, ...text('latin1') }),
  GBK: columnType(TypeCode.VarChar, { length: 2, ...text('gbk') }),
  'BIT(64)': columnType(TypeCode.Bit, { length: 64 }),
  DATE: columnType(TypeCode.Date, { scale: 0 }),
  DATETIME: columnType(TypeCode.DateTime, { scale: 0 }),
  TIMESTAMP: columnType(TypeCode.Timestamp, { scale: 0 }),
  'TIME(1)': columnType(TypeCode.Time, { scale: 1 }),
  ENUM: columnType(TypeCode.Enum, { elements: ['a', 'b'], ...text('utf8mb4', 'utf8mb4_general_ci') }),
  SET: columnType(TypeCode.Set, { elements: ['a', 'b', 'c', 'd'], ...text('utf8mb4', 'utf8mb4_general_ci') }),
  JSON: columnType(TypeCode.Json),
  VECTOR: columnType(TypeCode.Vector),
};

const at = (year, month, day, hour = 0, minute = 0, second = 0) =>
  packTime({ year, month, day, hour, minute, second, microsecond: 0 });
const withCode = (mysqlCode) => expect.objectContaining({ kind: 'invalid', mysqlCode });

test.each([
  ['INT', '-.5', -1n],
  ['INT', '149e-2', 1n],
  ['INT', '5e-999999999', 0n],
  ['UNSIGNED', '-0.4', 0n],
  ['UNSIGNED', '18446744073709551614.5', 2n ** 64n - 1n],
  ['YEAR', '00', 2000n],
  ['YEAR', '0.00', 0n],
  ['DOUBLE', '1e-999', 0],
  ['DOUBLE(3,1)', '-0.04', 0],
  ['DOUBLE(3,1)', '99.94', 99.9],
  ['DECIMAL(5,2)', '\t5e-3 ', { unscaled: 1n, scale: 2 }],
  ['CHAR(2)', 'é\t\n ', Buffer.from('é\t')],
  ['LATIN1', fromHex('e9ff'), fromHex('e9ff')],
  ['GBK', '?', Buffer.from('?')],
  ['BIT(64)', '1', 49n],
  ['DATE', '2020-01-31 23:59:59.5', at(2020, 2, 1)],
  ['DATE', ' 2020.1.2 ', at(2020, 1, 2)],
  ['DATE', '99123', at(1999, 12, 3)],
  ['DATETIME', '2001021', at(2020, 1, 2, 1)],
  ['DATETIME', '200102030405.5', at(2020, 1, 2, 3, 4, 6)],
  ['DATETIME', '2020-01-02 03', at(2020, 1, 2, 3)],
  ['DATETIME', '2020-01-02-03-04-05', at(2020, 1, 2, 3, 4, 5)],
  ['DATETIME', '2020-01-02 03:04:05.1-0130', at(2020, 1, 2, 4, 34, 5)],
  ['TIME(1)', '-1 2', -26n * 3600n * 10n ** 9n],
  ['TIME(1)', '59.96', 60n * 10n ** 9n],
  ['TIME(1)', '20200102000001.25', 1_300_000_000n],
  ['ENUM', 'B ', 2n],
  ['SET', 'D,a', 9n],
  ['SET', '010', 8n],
])('%s takes %j', (type, input, value) => expect(castText(TYPES[type], input)).toEqual(value));

test.each([
  ['INT', '1e999999999', 1264],
  ['INT', '1e', 1366],
  ['INT', '2.5kg', 1264],
  ['DECIMAL(5,2)', `0.${'1'.repeat(73)}`, 1366],
  ['TIME(1)', '2020+01+02 03:04:05', 1292],
  ['INT', '.', 1366],
  ['INT', '0x10', 1366],
  ['UNSIGNED', '-0.5', 1264],
  ['YEAR', '-1', 1264],
  ['YEAR', '2156', 1264],
  ['DOUBLE', '1e999', 1366],
  ['DOUBLE', 'Infinity', 1366],
  ['DOUBLE(3,1)', '99.96', 1264],
  ['DOUBLE(3,1)', '-1', 1264],
  ['DECIMAL(5,2)', '1e-100', 1366],
  ['CHAR(2)', fromHex('ff'), 1366],
  ['TEXT(2)', 'ab ', 1406],
  ['GBK', '€', 1366],
  ['BIT(64)', '123456789', 1366],
  ['DATE', '2020-01', 1292],
  ['DATE', '2020-01-02 24:00:00', 1292],
  ['DATETIME', '2020-01-02 03:04:05+14:01', 1292],
  ['DATETIME', '2020-01-02 03:04:05-00:00', 1292],
  ['TIME(1)', '838:59:59.1', 1292],
  ['TIME(1)', '10:60', 1292],
  ['TIME(1)', '', 1292],
  ['ENUM', '0', 1265],
  ['ENUM', '3', 1265],
  ['ENUM', 'a\ufffd', 1265],
  ['SET', '16', 1265],
  ['SET', 'a,', 1265],
  ['JSON', fromHex('22ff22'), 3140],
  ['VECTOR', '[1, "2"]', 1105],
  ['VECTOR', '[1e39]', 1105],
])('%s refuses %j with %i', (type, input, code) => expect(() => castText(TYPES[type], input)).toThrow(withCode(code)));

test.each(['2020-01-02 03:04:05 or so', '2020.01.02 10', '2020-01-02.10-20-30', '2020-01-02 03:04:05+08:00 '])(
  '%j, of which TiDB would drop a part, is refused',
  (input) => expect(() => castText(TYPES.DATETIME, input)).toThrow(withCode(1292)),
);

test('zero dates pass only when allowed', () => {
  const options = { allowZeroDates: true, timeZone: parseTimeZone('+08:00') };
  expect(castText(TYPES.TIMESTAMP, '0000-00-00 00:00:00', options)).toBe(0n);
  expect(castText(TYPES.DATE, '00-00-00', options)).toBe(0n);
  expect(castText(TYPES.DATE, '2020-00-31', options)).toBe(at(2020, 0, 31));
  expect(() => castText(TYPES.TIMESTAMP, '2020-00-31', options)).toThrow(withCode(1292));
});

test('an offset in the text is converted to the given zone', () => {
  const options = { timeZone: parseTimeZone('Asia/Tokyo') };
  expect(castText(TYPES.DATETIME, '2020-01-01T00:00:00Z', options)).toBe(at(2020, 1, 1, 9));
  expect(castText(TYPES.TIMESTAMP, '2020-01-01T00:00:00Z', options)).toBe(at(2020, 1, 1));
});

test('without new collations, a member must be spelt exactly', () => {
  expect(castText(TYPES.ENUM, 'A')).toBe(1n);
  expect(() => castText(TYPES.ENUM, 'A', { newCollations: false })).toThrow(withCode(1265));
});

test('printed numbers are read back', () => {
  const wide = columnType(TypeCode.Decimal, { length: 65, scale: 7 });
  const property = fc.property(
    fc.record({ unscaled: fc.bigInt(-(10n ** 40n), 10n ** 40n), scale: fc.nat(30) }),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    (decimal, double) => {
      expect(castText(wide, formatDecimal(decimal))).toEqual({ unscaled: rescale(decimal, 7), scale: 7 });
      expect(castText(TYPES.DOUBLE, String(double))).toBe(double + 0);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 500 });
});

test('any text gives a value or a short error with a code', () => {
  const pieces = fc.constantFrom(
    ...'0 00 1 12 2020 99999999999 - + . : e T Z , [ ] " é'.split(' '),
    ' ',
    '9'.repeat(999),
  );
  const property = fc.property(fc.constantFrom(...Object.values(TYPES)), fc.array(pieces), (type, parts) => {
    try {
      return castText(type, parts.join('')) !== null;
    } catch (error) {
      return error.mysqlCode > 0 && error.message.length < 300;
    }
  });
  fc.assert(property, { seed: 3, numRuns: 5000 });
});

describe('defaults', () => {
  const column = (type, stored, flags = 0) => ({
    name: 'c',
    type: { ...TYPES[type], flags },
    originDefault: stored,
    insertDefault: stored,
  });

  test.each([
    ['DECIMAL(5,2)', { kind: 'text', text: '-1.5' }, { unscaled: -150n, scale: 2 }],
    ['DATE', { kind: 'text', text: '0000-00-00' }, 0n],
    ['TIMESTAMP', { kind: 'text', text: '2020-01-02 03:00:00' }, at(2020, 1, 2, 3)],
    ['BIT(64)', { kind: 'bits', bits: 0n }, 0n],
    ['INT', { kind: 'null' }, null],
  ])('of %s', (type, stored, value) => {
    expect(originDefaultValue(column(type, stored))).toEqual(value);
    expect(insertDefaultValue(column(type, stored))).toEqual(value);
  });

  test.each([
    ['INT', 0n],
    ['DOUBLE', 0],
    ['DECIMAL(5,2)', { unscaled: 0n, scale: 2 }],
    ['BINARY(2)', fromHex('0000')],
    ['ENUM', 1n],
    ['JSON', fromHex('0400')],
    ['VECTOR', new Uint8Array(4)],
  ])('an old row reads %s NOT NULL as its zero', (type, value) => {
    expect(originDefaultValue(column(type, { kind: 'null' }, TypeFlag.NotNull))).toEqual(value);
  });

  test('a TIMESTAMP in an unrecorded zone is refused', () => {
    const early = column('TIMESTAMP', { kind: 'local-timestamp', text: '2018-01-01 00:00:00' });
    expect(() => originDefaultValue(early)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
  });
});

import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ColumnReader } from '../../../src/codec/arrow-in/column-reader.js';
import { findKernel } from '../../../src/codec/arrow-in/kernels/conversions.js';
import { castText } from '../../../src/codec/cast/text.js';
import { formatDecimal } from '../../../src/codec/decimal.js';
import { RowCells } from '../../../src/codec/row/row-cells.js';
import { parseTimeZone, UTC } from '../../../src/codec/time-zone.js';
import { columnType, TypeCode as T, TypeFlag } from '../../../src/model/column-type.js';
import { column, dictionaryColumn } from './columns.js';

const { SECOND, MILLISECOND, MICROSECOND, NANOSECOND } = arrow.TimeUnit;
const UNSIGNED = { flags: TypeFlag.Unsigned };
const BERLIN = parseTimeZone('Europe/Berlin');
const decimal = (length, scale, more = {}) => columnType(T.Decimal, { length, scale, ...more });
const text = (code, length, charset = 'utf8mb4') => columnType(code, { length, charset, collation: `${charset}_bin` });
const VARCHAR = text(T.VarChar, 400);

/** The stored bytes in hex, null, or the error's code. */
function outcome(type, fill) {
  const cells = new RowCells([{ type }]);
  try {
    fill(cells);
  } catch (error) {
    if (!error.mysqlCode) throw error;
    return error.mysqlCode;
  }
  return cells.isNull(0) ? null : cells.data.buffer.toString('hex', cells.starts[0], cells.ends[0]);
}

const targetOf = (cells, type, timeZone) => ({ cells, position: 0, type, timeZone, newCollations: true });

function read(data, type, timeZone = UTC) {
  return Array.from({ length: data.length }, (_, row) =>
    outcome(type, (cells) => ColumnReader.create(data.type, targetOf(cells, type, timeZone)).bind(data)(row)),
  );
}

/** What the same values give as literals, by rules that are held to TiDB's recordings. A number stands for itself. */
function literals(values, type, timeZone = UTC) {
  return values.map((value) =>
    value === null || typeof value === 'number'
      ? value
      : outcome(type, (cells) => cells.setValue(0, castText(type, value, { timeZone }))),
  );
}

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 7, numRuns: 400 });
const someOf = (arbitrary) => fc.array(fc.option(arbitrary), { minLength: 1, maxLength: 10 });
const nearPowers = (base, highest) =>
  fc
    .tuple(fc.nat(highest), fc.integer({ min: -2, max: 2 }), fc.constantFrom(1n, -1n))
    .map(([power, step, sign]) => sign * base ** BigInt(power) + BigInt(step));

const INTEGER_TYPES = [T.TinyInt, T.SmallInt, T.MediumInt, T.Int, T.BigInt].flatMap((code) => [
  columnType(code),
  columnType(code, UNSIGNED),
]);
const FLOAT_TYPES = [
  columnType(T.Float),
  columnType(T.Double),
  columnType(T.Double, UNSIGNED),
  columnType(T.Float, { length: 7, scale: 3 }),
];
const aDecimalType = fc
  .tuple(fc.nat(35), fc.nat(30), fc.constantFrom({}, {}, {}, UNSIGNED))
  .map(([whole, scale, more]) => decimal(Math.max(1, whole + scale), scale, more));

describe('numbers', () => {
  test('an integer of any width is stored as its literal is', () => {
    const from = fc.tuple(fc.boolean(), fc.constantFrom(8, 16, 32, 64));
    const into = fc.oneof(fc.constantFrom(...INTEGER_TYPES, ...FLOAT_TYPES, text(T.VarChar, 5)), aDecimalType);
    check(from, into, someOf(nearPowers(2n, 64)), ([isSigned, bits], type, raw) => {
      const values = raw.map((value) =>
        value === null ? null : (isSigned ? BigInt.asIntN : BigInt.asUintN)(bits, value),
      );
      const expected = literals(
        values.map((value) => value?.toString() ?? null),
        type,
      );
      expect(read(column(new arrow.Int(isSigned, bits), values), type)).toEqual(expected);
    });
  });

  test('a decimal of any width and scale is stored as its literal is', () => {
    const digits = fc.nat(76).chain((count) => fc.bigInt(-(10n ** BigInt(count)), 10n ** BigInt(count)));
    const halves = nearPowers(10n, 70).map((value) => value * 5n);
    const unscaled = fc.oneof(digits, halves, nearPowers(10n, 70), nearPowers(2n, 255));
    const into = fc.oneof({ arbitrary: aDecimalType, weight: 9 }, fc.constantFrom(...INTEGER_TYPES, VARCHAR));
    const scales = fc.integer({ min: -3, max: 40 });
    check(fc.constantFrom(32, 64, 128, 256), scales, into, someOf(unscaled), (bits, scale, type, raw) => {
      const values = raw.map((value) => (value === null ? null : BigInt.asIntN(bits, value)));
      const literal = (value) =>
        scale < 0 ? String(value * 10n ** BigInt(-scale)) : formatDecimal({ unscaled: value, scale });
      const expected = literals(
        values.map((value) => (value === null ? null : literal(value))),
        type,
      );
      expect(read(column(new arrow.Decimal(scale, 9, bits), values), type)).toEqual(expected);
    });
  });

  test("a small decimal at the column's own scale is stored as its literal is", () => {
    const types = fc.tuple(fc.nat(22), fc.nat(10)).map(([whole, scale]) => decimal(Math.max(1, whole + scale), scale));
    const unscaled = fc.oneof(nearPowers(10n, 10), nearPowers(2n, 33), fc.bigInt(0n, 10n ** 9n));
    check(types, someOf(unscaled), (type, values) => {
      const { scale } = type;
      const texts = values.map((value) => (value === null ? null : formatDecimal({ unscaled: value, scale })));
      expect(read(column(new arrow.Decimal(scale, 38, 128), values), type)).toEqual(literals(texts, type));
    });
  });

  test('a double is stored as its shortest literal is', () => {
    const prices = fc.tuple(fc.integer(), fc.nat(5)).map(([digits, scale]) => digits / 10 ** scale);
    const doubles = fc.oneof(prices, fc.double()).filter((value) => !Object.is(value, -0));
    check(fc.oneof(fc.constantFrom(...FLOAT_TYPES), aDecimalType), someOf(doubles), (type, values) => {
      const expected = literals(
        values.map((value) => value?.toString() ?? null),
        type,
      );
      expect(read(column(new arrow.Float64(), values), type)).toEqual(expected);
    });
  });

  test.each([
    [
      'a half rounds to even',
      new arrow.Float64(),
      [2.5, 3.5, -2.5, -128.5, 127.5, Number.NaN],
      columnType(T.TinyInt),
      ['2', '4', '-2', '-128', 1264, 1264],
    ],
    [
      'a large double',
      new arrow.Float64(),
      [2 ** 63, 2 ** 64, -0.4],
      columnType(T.BigInt, UNSIGNED),
      ['9223372036854775808', 1264, '0'],
    ],
    ['a half-precision float', new arrow.Float16(), [1.5, -2], columnType(T.Float), ['1.5', '-2']],
    [
      'a double as text',
      new arrow.Float64(),
      [1e21, -1.5e-7, 0],
      VARCHAR,
      ['1000000000000000000000', '-0.00000015', '0'],
    ],
    ['a float as text', new arrow.Float32(), [0.1, 16777216], VARCHAR, ['0.1', '16777216']],
    ['a boolean', new arrow.Bool(), [true, null, false], columnType(T.TinyInt), ['1', null, '0']],
    ['a boolean as a bit', new arrow.Bool(), [true, false], columnType(T.Bit, { length: 1 }), ['\x01', '\x00']],
    ['bits', new arrow.Int32(), [15, 16, -1], columnType(T.Bit, { length: 4 }), ['\x0f', 1406, 1406]],
    ['33 bits', new arrow.Int64(), [2n ** 32n, 2n ** 33n], columnType(T.Bit, { length: 33 }), ['\x01\0\0\0\0', 1406]],
    ['64 bits', new arrow.Uint64(), [2n ** 64n - 1n], columnType(T.Bit, { length: 64 }), [Buffer.alloc(8, 255)]],
    ['a negative number as bits', new arrow.Int8(), [-1], columnType(T.Bit, { length: 64 }), [Buffer.alloc(8, 255)]],
    ['a year', new arrow.Int16(), [0, 69, 1901, 1900], columnType(T.Year), ['0000', '2069', '1901', 1264]],
  ])('%s', (_, from, values, type, expected) => {
    expect(read(column(from, values), type)).toEqual(literals(expected, type));
  });
});

describe('strings', () => {
  const pieces = ['a', ' ', '\t', 'é', '中', '🙂', '\ufffd', [0xff], [0xe4, 0xb8], [0xed, 0xa0, 0x80], [0xc0, 0x80]];
  const someBytes = fc
    .array(fc.constantFrom(...pieces), { maxLength: 5 })
    .map((list) => Buffer.concat(list.map((piece) => Buffer.from(piece))));

  test('any bytes are checked, trimmed and padded as a literal is', () => {
    const charsets = fc.constantFrom('utf8mb4', 'utf8', 'ascii', 'latin1', 'gbk', 'binary');
    check(
      fc.constantFrom(T.Char, T.VarChar, T.TinyBlob),
      fc.nat(6),
      charsets,
      someOf(someBytes),
      (code, length, charset, values) => {
        const type = text(code, length, charset);
        expect(read(column(new arrow.Utf8(), values), type)).toEqual(literals(values, type));
      },
    );
  });

  const WORDS = ['skipped', '', null, 'twelve bytes', 'thirteen byte', null, 'é'.repeat(40), 'x', 'y', 'skipped'];
  const asBytes = WORDS.map((word) => (word === null ? null : Buffer.from(word)));

  test.each([
    [new arrow.Utf8(), WORDS],
    [new arrow.LargeUtf8(), WORDS],
    [new arrow.Utf8View(), WORDS],
    [new arrow.Binary(), asBytes],
    [new arrow.LargeBinary(), asBytes],
    [new arrow.BinaryView(), asBytes],
    [new arrow.FixedSizeBinary(2), [...'abcdefghij'].map((letter) => Buffer.from(letter + letter))],
    [new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8()), WORDS],
  ])('a slice of %s', (from, values) => {
    expect(read(column(from, values).slice(1, 8), VARCHAR)).toEqual(literals(values.slice(1, 9), VARCHAR));
  });

  test('a dictionary may have deltas, nulls, wide indices and bad values that no row uses', () => {
    const from = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int64());
    const data = dictionaryColumn(from, [3, 0, null, 2], ['1', 'bad'], [], [null, '4']);
    const type = columnType(T.Int);
    expect(read(data, type)).toEqual(literals(['4', '1', null, null], type));
  });
});

describe('dates and times', () => {
  const DAY = 86_400n;
  const edges = [0n, 2n ** 31n, 253_402_300_800n, -62_167_219_200n + 2n, 1_616_896_800n, 1_635_645_600n];
  const someSeconds = fc.oneof(
    fc.bigInt(-(2n ** 32n), 2n ** 32n),
    fc.tuple(fc.constantFrom(...edges), fc.bigInt(-2n, 1n)).map(([edge, step]) => edge + step),
  );
  const someNanos = fc.oneof(
    fc.bigInt(0n, 999_999_999n),
    fc.constantFrom(0n, 500_000_000n, 999_999_500n, 999_999_499n),
  );

  test('a wall time of any unit is rounded and checked as its literal is', () => {
    const into = fc.tuple(fc.constantFrom(T.DateTime, T.Timestamp), fc.nat(6));
    check(
      fc.nat(3),
      into,
      fc.constantFrom(UTC, BERLIN),
      someSeconds,
      someNanos,
      (unit, [code, scale], zone, seconds, nanos) => {
        const perSecond = 1000n ** BigInt(unit);
        const fraction = (nanos * perSecond) / 1_000_000_000n;
        const value = seconds * perSecond + fraction;
        fc.pre(BigInt.asIntN(64, value) === value && seconds < 253_402_300_800n);
        const clock = new Date(Number(seconds) * 1000).toISOString().slice(0, 19);
        const literal = `${clock}.${String(fraction).padStart(3 * unit, '0')}`;
        const type = columnType(code, { scale });
        expect(read(column(new arrow.Timestamp(unit), [value]), type, zone)).toEqual(literals([literal], type, zone));
      },
    );
  });

  const instant = new arrow.Timestamp(SECOND, 'Asia/Tokyo');
  const LAST = 253_402_300_799n;

  test.each([
    [
      'an instant in a DATETIME reads in the zone',
      instant,
      [0, LAST, 2n ** 62n],
      columnType(T.DateTime),
      ['1970-01-01 01:00:00', 1292, 1292],
    ],
    ['an instant in a DATE', instant, [DAY - 1n], columnType(T.Date), ['1970-01-02']],
    [
      'a repeated hour keeps its instants',
      instant,
      [1_635_640_200n, 1_635_643_800n, 0],
      columnType(T.Timestamp),
      ['2021-10-31 00:30:00', '2021-10-31 01:30:00', 1292],
    ],
    [
      'days',
      new arrow.DateDay(),
      [-1, 2_932_896, 2_932_897, -719_529],
      columnType(T.Date),
      ['1969-12-31', '9999-12-31', 1292, 1292],
    ],
    ['days in milliseconds', new arrow.DateMillisecond(), [-DAY * 1000n], columnType(T.DateTime), ['1969-12-31']],
    ['a DATE drops the time', new arrow.Timestamp(MILLISECOND), [-1], columnType(T.Date), ['1969-12-31']],
    ['a time as text', new arrow.Timestamp(NANOSECOND), [-1], VARCHAR, ['1969-12-31 23:59:59.999999999']],
    [
      'a duration',
      new arrow.Duration(MICROSECOND),
      [-3_661_250_000n, 2n ** 50n],
      columnType(T.Time, { scale: 1 }),
      ['-01:01:01.3', 1292],
    ],
    ['a time of day', new arrow.TimeSecond(), [86_399], columnType(T.Time, { scale: 0 }), ['23:59:59']],
  ])('%s', (_, from, values, type, expected) => {
    expect(read(column(from, values), type, BERLIN)).toEqual(literals(expected, type));
  });
});

describe('any column', () => {
  test.each([
    [new arrow.Bool(), (row) => row % 3 === 1, columnType(T.Int)],
    [new arrow.Int16(), (row) => row, columnType(T.Int)],
    [new arrow.Int64(), (row) => row, columnType(T.BigInt)],
    [new arrow.Decimal(2, 40, 256), (row) => row, decimal(9, 2)],
    [new arrow.Timestamp(MICROSECOND), (row) => row * 1e6, columnType(T.DateTime)],
  ])('a slice of %s reads as that part of the whole', (from, valueAt, type) => {
    const data = column(
      from,
      Array.from({ length: 30 }, (_, row) => (row % 4 === 0 ? null : valueAt(row))),
    );
    expect(read(data.slice(11, 13), type)).toEqual(read(data, type).slice(11, 24));
  });

  test.each([
    [new arrow.Int32(), 7, columnType(T.BigInt)],
    [new arrow.Int64(), -7, decimal(20, 2)],
    [new arrow.Float64(), 19.99, decimal(15, 2)],
    [new arrow.Float32(), 0.1, columnType(T.Float)],
    [new arrow.Decimal(18, 38, 128), -(10n ** 37n) - 1n, decimal(38, 18)],
    [new arrow.Decimal(33, 76, 256), 10n ** 66n - 1n, decimal(65, 30)],
    [new arrow.Utf8View(), '中文 ', text(T.Char, 2)],
    [new arrow.Timestamp(NANOSECOND, 'UTC'), 10n ** 18n, columnType(T.Timestamp, { scale: 6 })],
  ])('%s needs no detour through text', (from, value, type) => {
    const store = findKernel(from, type)(column(from, [value]), targetOf(new RowCells([{ type }]), type, BERLIN));
    expect(store(0)).toBe(true);
  });

  test('of the null type goes anywhere that allows NULL', () => {
    const nulls = arrow.makeData({ type: new arrow.Null(), length: 1 });
    expect(read(nulls, columnType(T.Json))).toEqual([null]);
    expect(read(nulls, columnType(T.Int, { flags: TypeFlag.NotNull }))).toEqual([1048]);
  });

  test.each([
    [new arrow.Float64(), columnType(T.Date)],
    [new arrow.List(new arrow.Field('item', new arrow.Utf8())), columnType(T.Vector)],
    [new arrow.DateDay(), columnType(T.Int)],
    [new arrow.Binary(), text(T.VarChar, 5, 'gbk')],
    [new arrow.List(new arrow.Field('item', new arrow.Int32())), VARCHAR],
  ])('%s is refused where it would be a guess', (from, type) => {
    expect(findKernel(from, type)).toBeUndefined();
  });
});

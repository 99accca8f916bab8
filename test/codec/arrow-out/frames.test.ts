import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { PageConverter } from '../../../src/codec/arrow-out/page-converter.js';
import { arrowSchema } from '../../../src/codec/arrow-out/schema.js';
import { ByteWriter } from '../../../src/codec/byte-writer.js';
import { writeValueDatum } from '../../../src/codec/datum.js';
import { formatDecimal, rescale } from '../../../src/codec/decimal.js';
import { parseJson } from '../../../src/codec/json/parse.js';
import { packTime } from '../../../src/codec/packed-time.js';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { arrivedRows, recordedRows, tableOfFrames } from '../../support/answers.js';

const SEEDED = { seed: 7, numRuns: 150 };
const TEXT = columnType(TypeCode.LongBlob, { charset: 'utf8mb4' });

/** `chunks` is a list of lists of rows. */
function framesOf(types, chunks, storedTypes = types, details = {}) {
  const encoded = chunks.map((rows) => {
    const out = new ByteWriter();
    for (const row of rows) for (const [at, type] of storedTypes.entries()) writeValueDatum(out, type, row[at]);
    return out.finish();
  });
  const columns = types.map((type, at) => ({ name: `c${at}`, type, zeroDates: 'null', ...details }));
  const frames = Array.from(new PageConverter(columns).frames({ encoding: 'datum', chunks: encoded }), (frame) =>
    frame.slice(),
  );
  return { frames, table: tableOfFrames(arrowSchema(columns), frames) };
}

function expectTexts(table, type, texts) {
  const columns = [{ type }];
  expect(arrivedRows(table.batches, columns)).toEqual(recordedRows({ columns, rows: texts.map((text) => [text]) }));
}

describe('kernels', () => {
  it('gives any decimal at the scale of its column, rounding half away from zero', () => {
    const decimals = fc.tuple(fc.nat(34), fc.nat(30), fc.nat(30)).chain(([integerDigits, scale, storedScale]) => {
      const limit = 10n ** BigInt(integerDigits + storedScale) - 1n;
      const values = fc.array(fc.bigInt(-limit, limit), { minLength: 1, maxLength: 8 });
      return fc.tuple(fc.constant({ integerDigits, scale, storedScale }), values);
    });
    fc.assert(
      fc.property(decimals, ([{ integerDigits, scale, storedScale }, unscaledValues]) => {
        const typeAt = (digits) => columnType(TypeCode.Decimal, { length: integerDigits + 1 + digits, scale: digits });
        const values = unscaledValues.map((unscaled) => ({ unscaled, scale: storedScale }));
        for (const wanted of [scale, storedScale]) {
          const { table } = framesOf([typeAt(wanted)], [values.map((value) => [value])], [typeAt(storedScale)]);
          expectTexts(
            table,
            'DECIMAL',
            values.map((value) => formatDecimal({ unscaled: rescale(value, wanted), scale: wanted })),
          );
        }
      }),
      SEEDED,
    );
  });

  it('rounds a computed double to its scale, exact halves to even', () => {
    const type = columnType(TypeCode.Double, { scale: 2 });
    const rows = [0.125, 0.375, -0.625, 1.005, 2 / 3, 1e300, null].map((value) => [value]);
    const { table } = framesOf([type], [rows], [type], { isRounded: true });
    expect([...table.getChildAt(0)]).toEqual([0.12, 0.38, -0.62, 1, 0.67, 1e300, null]);
  });

  it('refuses a decimal that has outgrown its column', () => {
    const [narrow, wide] = [4, 65].map((length) => columnType(TypeCode.Decimal, { length, scale: 2 }));
    const tableOf = (unscaled) => framesOf([narrow], [[[{ unscaled, scale: 2 }]]], [wide]).table;
    expectTexts(tableOf(-9999n), 'DECIMAL', ['-99.99']);
    expect(() => tableOf(10_000n)).toThrow(/has 5 digits/);
    expect(() => tableOf(-(10n ** 50n))).toThrow(/has 51 digits/);
  });

  it('gives any moment from the year 0 to 9999 to the microsecond', () => {
    const dates = fc.date({
      min: new Date('0000-01-01T00:00Z'),
      max: new Date('9999-12-31T23:59:59Z'),
      noInvalidDate: true,
    });
    fc.assert(
      fc.property(dates, fc.nat(999_999), (date, microsecond) => {
        const text = date.toISOString().slice(0, 19).replace('T', ' ');
        const [year, month, day, hour, minute, second] = text.split(/\D/).map(Number);
        const packed = packTime({ year, month, day, hour, minute, second, microsecond });
        const { table } = framesOf([columnType(TypeCode.DateTime)], [[[packed]]]);
        expectTexts(table, 'DATETIME', [`${text}.${String(microsecond).padStart(6, '0')}`]);
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });

  it('keeps NULLs and booleans in their rows when chunks of any length are joined', () => {
    const row = fc.tuple(fc.option(fc.boolean()), fc.option(fc.string({ unit: 'grapheme' })), fc.option(fc.integer()));
    const types = [columnType(TypeCode.Bit, { length: 1 }), TEXT, columnType(TypeCode.Int)];
    const stored = ([flag, text, number]) => [
      flag === null ? null : BigInt(flag),
      text === null ? null : Buffer.from(text),
      number === null ? null : BigInt(number),
    ];
    fc.assert(
      fc.property(fc.array(fc.array(row, { maxLength: 40, size: 'max' }), { maxLength: 5 }), (chunks) => {
        const { table } = framesOf(
          types,
          chunks.map((rows) => rows.map(stored)),
        );
        expect(table.toArray().map((arrived) => arrived.toArray())).toEqual(chunks.flat());
      }),
      SEEDED,
    );
  });

  it('prints JSON that parses to what was stored', () => {
    fc.assert(
      fc.property(fc.json({ stringUnit: 'grapheme' }), (text) => {
        const { table } = framesOf([columnType(TypeCode.Json)], [[[parseJson(text)]]]);
        expect(JSON.parse(table.getChildAt(0).get(0))).toEqual(JSON.parse(text));
      }),
      SEEDED,
    );
  });

  it.each([
    ['a byte of latin1', ['e9']],
    ['a character cut between two rows', ['e4b8', 'ad']],
  ])('refuses text that is not UTF-8: %s', (_, cells) => {
    expect(() => framesOf([TEXT], [cells.map((hex) => [Buffer.from(hex, 'hex')])])).toThrow(/Column 'c0'.*not UTF-8/);
  });
});

describe('batches', () => {
  it('stay under 4 MiB unless one row is larger, and lose no row', () => {
    const sizes = [...Array(40).fill(300_000), 5 << 20, 10, 20];
    const { frames, table } = framesOf([TEXT], [sizes.map((size) => [Buffer.alloc(size, 'x')])]);
    expect([...table.getChildAt(0)].map((text) => text.length)).toEqual(sizes);
    const large = table.batches.filter((_, at) => frames[at].length >= 4 << 20);
    expect(large.map((batch) => batch.numRows)).toEqual([1]);
  });

  it('join small chunks', () => {
    const { table } = framesOf([columnType(TypeCode.Int)], [[[1n]], [[2n], [3n]], []]);
    expect(table.batches.map((batch) => batch.numRows)).toEqual([3]);
  });

  it.each([
    ['too short', '02000000 00000000 0100000000000000'],
    ['too long', '01000000 00000000 0100000000000000 00'],
  ])('are not made of a chunk that is %s', (_, hex) => {
    const converter = new PageConverter([{ name: 'n', type: columnType(TypeCode.Int) }]);
    const page = { encoding: 'chunk', chunks: [Buffer.from(hex.replaceAll(' ', ''), 'hex')] };
    expect(() => [...converter.frames(page)]).toThrow(/not in TiDB's format/);
  });
});

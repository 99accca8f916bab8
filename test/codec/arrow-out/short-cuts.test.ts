import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { flight } from '#proto';
import { PageConverter } from '../../../src/codec/arrow-out/page-converter.js';
import { arrowSchema } from '../../../src/codec/arrow-out/schema.js';
import { ByteWriter } from '../../../src/codec/byte-writer.js';
import { writeValues } from '../../../src/codec/chunk/values.js';
import { packTime } from '../../../src/codec/packed-time.js';
import { columnType, TypeCode } from '../../../src/model/column-type.js';
import { tableOfFrames } from '../../support/answers.js';

function chunkOf(type, values) {
  const out = new ByteWriter();
  writeValues(out, type, values);
  return out.finish();
}

/** Each page is one frame, so all but the first are written over an earlier one. */
function vectorOf(column, pages) {
  const converter = new PageConverter([column]);
  const frames = pages.flatMap((chunks) =>
    Array.from(converter.frames({ encoding: 'chunk', chunks }), (f) => f.slice()),
  );
  return tableOfFrames(arrowSchema([column]), frames).getChildAt(0);
}

describe('small decimals', () => {
  /** A chunk with as few digits before the point as each value needs, and so none for a fraction. */
  function decimalChunk(type, values) {
    const chunk = chunkOf(
      type,
      values.map((unscaled) => (unscaled === null ? null : { unscaled, scale: type.scale })),
    );
    const factor = 10n ** BigInt(type.scale);
    for (const [row, value] of values.entries()) {
      if (value === null) continue;
      const size = value < 0n ? -value : value;
      const integer = size < factor ? '' : String(size / factor);
      const words = integer.padStart(9 * Math.ceil(integer.length / 9), '0').match(/.{9}/g) ?? [];
      words.push(String((size % factor) * 10n ** BigInt(9 - type.scale)));
      const cell = chunk.subarray(chunk.length - 40 * (values.length - row)).fill(0, 0, 40);
      cell.set([integer.length, type.scale, type.scale, value < 0n ? 1 : 0]);
      for (const [at, word] of words.entries()) cell.writeInt32LE(Number(word), 4 + 4 * at);
    }
    return chunk;
  }

  const unscaledOf = (words) =>
    words &&
    BigInt.asIntN(
      128,
      [...words].reduceRight((sum, word) => (sum << 32n) + BigInt(word), 0n),
    );

  it('keep their values on both sides of 32 bits and of a word, beside large ones and NULLs', () => {
    const edges = [0n, 10n ** 9n, 2n ** 31n, 2n ** 32n, 10n ** 18n];
    const value = fc
      .tuple(fc.constantFrom(...edges), fc.bigInt(-120n, 120n), fc.constantFrom(1n, -1n))
      .map(([edge, step, sign]) => sign * (edge + step));
    const chunk = fc.array(fc.option(fc.oneof(value, fc.bigInt(-(2n ** 31n), 2n ** 31n))), { minLength: 1 });
    fc.assert(
      fc.property(fc.nat(9), fc.array(fc.array(chunk, { minLength: 1 }), { minLength: 1 }), (scale, pages) => {
        const type = columnType(TypeCode.Decimal, { length: 30, scale });
        const encoded = pages.map((chunks) => chunks.map((values) => decimalChunk(type, values)));
        expect(Array.from(vectorOf({ name: 'd', type }, encoded), unscaledOf)).toEqual(pages.flat(2));
      }),
      { seed: 7, numRuns: 100 },
    );
  });

  it('are refused from the first that is too long for its column', () => {
    const type = columnType(TypeCode.Decimal, { length: 4, scale: 2 });
    const wide = { ...type, length: 30 };
    const read = (value) => unscaledOf(vectorOf({ name: 'd', type }, [[decimalChunk(wide, [value])]]).get(0));
    expect([read(9999n), read(-9999n)]).toEqual([9999n, -9999n]);
    expect(() => read(10_000n)).toThrow(/has 5 digits/);
  });
});

describe('dates', () => {
  const type = columnType(TypeCode.Date);
  const packed = (year, month, day) => packTime({ year, month, day, hour: 0, minute: 0, second: 0, microsecond: 0 });

  it('are the same when their month has been met before, and impossible ones stay so', () => {
    const [dates, expected] = [[], []];
    for (const year of [0, 1, 1900, 1969, 1970, 2000, 2023, 2024, 9999]) {
      for (let month = 0; month <= 12; month++) {
        for (let day = 0; day <= 31; day++) {
          const date = new Date(0);
          date.setUTCFullYear(year, month - 1, day);
          dates.push(packed(year, month, day));
          expected.push(month > 0 && date.getUTCDate() === day ? date.getTime() : null);
        }
      }
    }
    const page = [chunkOf(type, dates)];
    expect([...vectorOf({ name: 'd', type, zeroDates: 'null' }, [page, page])]).toEqual([...expected, ...expected]);
  });

  it.each([TypeCode.Date, TypeCode.DateTime, TypeCode.Timestamp])('of type %i refuse 30 February, not NULL', (code) => {
    for (const isPortable of [false, true]) {
      const column = { name: 'd', type: columnType(code), isPortable };
      const read = (dates) => [...vectorOf(column, [[chunkOf(column.type, dates)]])];
      expect(read([null, packed(2024, 2, 29)])).toEqual([null, Date.UTC(2024, 1, 29)]);
      expect(() => read([packed(2024, 2, 29), packed(2024, 2, 30)])).toThrow(/Column 'd' holds a zero or impossible/);
    }
  });
});

it('leaves nothing of an earlier frame in the padding of the next', () => {
  const columns = [{ name: 'b', type: columnType(TypeCode.LongBlob) }];
  const bodyOf = (converter, size) => {
    const chunks = [chunkOf(columns[0].type, [Buffer.alloc(size, 'x'), Buffer.alloc(0)])];
    const [frame] = converter.frames({ encoding: 'chunk', chunks });
    return Buffer.from(flight.FlightData.decode(frame).dataBody);
  };
  const used = new PageConverter(columns);
  for (let size = 17; size >= 0; size--) expect(bodyOf(used, size)).toEqual(bodyOf(new PageConverter(columns), size));
});

// APPROX_PERCENTILE and APPROX_COUNT_DISTINCT. Neither depends on the order of the rows, so both can be exactly TiDB's
// (func_percentile.go and func_count_distinct.go in pkg/executor/aggfuncs).

import { hash64 } from 'farmhash-modern';
import { ByteWriter } from '../../codec/byte-writer.js';
import { effectiveCollation } from '../../codec/collation/collations.js';
import { sortKey } from '../../codec/collation/sort-key.js';
import { wholeDigits, writeDecimal } from '../../codec/decimal.js';
import { unpackTime } from '../../codec/packed-time.js';
import { type ColumnType, columnType, familyOf, TypeCode } from '../../model/column-type.js';
import type { Decimal, Value } from '../../model/value.js';
import { unsupported } from '../../sql/errors.js';
import type { Stage } from './stage.js';
import type { Term } from './translation.js';

const INTEGER = columnType(TypeCode.BigInt);
/** The sketch keeps the hashes whose lowest bits are 0, and asks for more such bits until this many are left. */
const MOST_HASHES = 2 ** 16;
/** With that many, all 32-bit hashes fit. */
const MOST_ZERO_BITS = 16;

const partitionedBy = (keys: string[]): string => (keys.length > 0 ? `PARTITION BY ${keys.join(', ')}` : '');

/** Despite its name, it is the value at a rank. */
export function percentileSql(stage: Stage, [value, percent]: Term[], type: ColumnType, grouping: string[]): string {
  const rank = stage.add(`row_number() OVER (${partitionedBy(grouping)} ORDER BY ${value.sql} NULLS LAST)`);
  const count = stage.add(`count(${value.sql}) OVER (${partitionedBy(grouping)})`);
  const wanted = `least(ceil(${count}::DOUBLE * (${percent.sql}::DOUBLE / 100)), ${count})`;
  return stage.translation.cast(`first(${value.sql}) FILTER (WHERE ${rank} = ${wanted})`, type);
}

export function distinctEstimateSql(stage: Stage, args: Term[], type: ColumnType, grouping: string[]): string {
  const { translation } = stage;
  const hashOf = (values: readonly Value[]): Value => {
    if (values.includes(null)) return null;
    const out = new ByteWriter();
    for (const [at, value] of values.entries()) writeHashed(out, args[at].type, value, translation.newCollations);
    // At these lengths the library's hash is not FarmHash's.
    if (out.length > 64 && out.length % 64 === 0)
      throw unsupported(`APPROX_COUNT_DISTINCT of a key of ${out.length} bytes`);
    return BigInt.asUintN(32, hash64(out.finish()));
  };
  const hash = stage.add(translation.call(args, INTEGER, () => hashOf));
  const unique = stage.add(`CASE WHEN row_number() OVER (${partitionedBy([...grouping, hash])}) = 1 THEN ${hash} END`);
  const sizes = Array.from({ length: MOST_ZERO_BITS + 1 }, (_, bits) => ({
    sql: `count(*) FILTER (WHERE ${unique} & ${2 ** bits - 1} = 0)`,
    type: INTEGER,
  }));
  return translation.call(sizes, type, () => (counts) => estimate(counts as bigint[]));
}

/** `sizes` are the numbers of distinct hashes that end in 0, 1, 2 and more zero bits. */
function estimate(sizes: bigint[]): bigint {
  const bits = BigInt(sizes.findIndex((size) => size <= MOST_HASHES));
  const size = sizes[Number(bits)];
  if (bits === 0n) return size;
  const scaled = Number((size << bits) + BigInt.asUintN(Number(bits), scramble(size)));
  // Allows for collisions among the hashes.
  return BigInt(Math.round(2 ** 32 * (Math.log(2 ** 32) - Math.log(2 ** 32 - scaled))));
}

/** MurmurHash3's last step. */
function scramble(number: bigint): bigint {
  const shifted = (bits: bigint) => bits ^ (bits >> 33n);
  const round = (bits: bigint, factor: bigint) => BigInt.asUintN(64, shifted(bits) * factor);
  return shifted([0xff51afd7ed558ccdn, 0xc4ceb9fe1a85ec53n].reduce(round, number));
}

function writeHashed(out: ByteWriter, type: ColumnType, value: Value, newCollations: boolean): void {
  const word = Buffer.alloc(16);
  if (value instanceof Uint8Array) out.compactBytes(sortKey(effectiveCollation(type.collation, newCollations), value));
  else if (typeof value === 'number') out.range(word, 0, word.writeDoubleLE(value));
  else if (typeof value !== 'bigint') writeShortest(out, value as Decimal);
  else if (familyOf(type) === 'date' || familyOf(type) === 'datetime') {
    const { year, month, day, hour, minute, second, microsecond } = unpackTime(value);
    word.set([year >> 8, year & 0xff, month, day, hour, minute, second]);
    word.writeUInt32BE(microsecond, 8);
    word.set([type.code, Math.max(type.scale, 0)], 12);
    out.bytes(word);
  } else {
    word.writeBigInt64LE(BigInt.asIntN(64, value));
    // A TIME is followed by its count of digits after the point.
    word[8] = Math.max(type.scale, 0);
    out.range(word, 0, familyOf(type) === 'time' ? 16 : 8);
  }
}

/** The stored form at the least precision and scale, without its header, and then that scale. */
function writeShortest(out: ByteWriter, decimal: Decimal): void {
  let { unscaled, scale } = decimal;
  for (; scale > 0 && unscaled % 10n === 0n; scale--) unscaled /= 10n;
  const stored = new ByteWriter();
  writeDecimal(stored, unscaled, Math.max(wholeDigits(decimal) + scale, 1), scale);
  out.range(stored.buffer, 2, stored.length).byte(scale);
}

import type { CounterKind } from '../../codec/meta-keys.js';
import { hasFlag, integerBits, isUnsigned, TypeFlag } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, Table } from '../../model/table.js';
import type { AutoIdSettings } from '../../sql/functions/definition.js';
import { storedForm } from '../stored-form.js';
import { smaller } from './id-counter.js';

/** An id is `shard << counterBits | count`, where the count is `offset` plus a multiple of `increment`. */
export interface IdFormat {
  /** As a message names these ids. */
  name: string;
  counter: CounterKind;
  isUnsigned: boolean;
  counterBits: number;
  shardBits: number;
  increment: number;
  offset: number;
  highestCount: bigint;
  /** TiDB's error for a count beyond that. */
  exhaustedCode: number;
}

const valueBits = (bits: number, hasNoSign: boolean): number => (hasNoSign ? bits : bits - 1);
const allOnes = (bits: number): bigint => (1n << BigInt(bits)) - 1n;
/** TiDB never hands out a counter's very last value. */
const lastCount = (hasNoSign: boolean): bigint => allOnes(valueBits(64, hasNoSign)) - 1n;

/** Whether a table could ever run out of these ids, as it could of an INT's and could not of a BIGINT's. */
export const isScarce = ({ highestCount, increment }: IdFormat): boolean =>
  highestCount / BigInt(increment) < 2n ** 44n;

export const isAutoIncrement = ({ type }: Column): boolean => hasFlag(type, TypeFlag.AutoIncrement);

/** The AUTO_INCREMENT or AUTO_RANDOM column. A table has at most one. */
export function autoColumnOf(table: Table): Column | undefined {
  const { handle, columns } = table;
  if (!storedForm(table).auto_random_bits || handle.kind === 'rowid') return columns.find(isAutoIncrement);
  return handle.kind === 'integer' ? handle.column : handle.index.parts[0].column;
}

export function autoColumnFormat(
  table: Table,
  column: Column,
  settings: Pick<AutoIdSettings, 'increment' | 'offset'>,
): IdFormat {
  const stored = storedForm(table);
  const { increment, offset } = settings;
  const shared = { name: `values for '${column.name}'`, isUnsigned: isUnsigned(column.type), increment };
  if (!isAutoIncrement(column)) {
    const shardBits = stored.auto_random_bits ?? 0;
    const counterBits = valueBits(stored.auto_random_range_bits || 64, shared.isUnsigned) - shardBits;
    const limit = { highestCount: allOnes(counterBits), exhaustedCode: MysqlCode.AutoRandReadFailed };
    return { ...shared, ...limit, counter: 'TARID', counterBits, shardBits, offset };
  }
  const bits = integerBits(column.type);
  return {
    ...shared,
    counter: stored.auto_id_cache === 1 && stored.version >= 5 ? 'IID' : 'TID',
    counterBits: 64,
    shardBits: 0,
    offset: offset > increment ? 1 : offset,
    highestCount: smaller(allOnes(valueBits(bits, shared.isUnsigned)), lastCount(shared.isUnsigned)),
    exhaustedCode: bits === 64 ? MysqlCode.AutoincReadFailed : MysqlCode.DataOutOfRange,
  };
}

export function rowIdFormat(table: Table): IdFormat {
  const { ShardRowIDBits: shardBits = 0, max_shard_row_id_bits: mostShardBits = 0 } = storedForm(table);
  const hasNoSign = table.columns.some((column) => isAutoIncrement(column) && isUnsigned(column.type));
  // SHARD_ROW_ID_BITS may once have been higher. A count that grew into those bits could repeat an old row's id.
  const widestShard = Math.max(shardBits, mostShardBits);
  return {
    name: 'row ids',
    counter: 'TID',
    isUnsigned: hasNoSign,
    counterBits: 63 - shardBits,
    shardBits,
    increment: 1,
    offset: 1,
    highestCount: widestShard > 0 ? allOnes(63 - widestShard) : lastCount(hasNoSign),
    exhaustedCode: MysqlCode.AutoincReadFailed,
  };
}

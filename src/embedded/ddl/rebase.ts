import { counterKey } from '../../codec/meta-keys.js';
import { TypeFlag } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TableOption } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { Action, affected, type PlacedTable, type SchemaEdit } from './schema-edit.js';

export const isRebase = (options: readonly TableOption[]): boolean =>
  options.length === 1 && ['auto_increment', 'auto_random_base'].includes(options[0].name);

/** `AUTO_INCREMENT = n` or `AUTO_RANDOM_BASE = n`, neither of which lowers its counter. */
export function rebase(edit: SchemaEdit, table: PlacedTable, { name, value }: TableOption): void {
  const { database, info } = table;
  const isRandom = name === 'auto_random_base';
  if (isRandom) checkRandomBase(table, BigInt(value));
  const key = counterKey(database.id, info.id, isRandom ? 'TARID' : info.auto_id_cache === 1 ? 'IID' : 'TID');
  const firstFree = BigInt.asUintN(64, edit.counter(key) ?? 0n) + 1n;
  const next = BigInt(value) > firstFree ? BigInt(value) : firstFree;
  edit.setCounter(key, BigInt.asIntN(64, next - 1n));
  info[isRandom ? 'auto_rand_id' : 'auto_inc_id'] = String(BigInt.asIntN(64, next));
  edit.reviseTable(table);
  edit.publish(isRandom ? Action.RebaseAutoRandom : Action.RebaseAutoId, affected(table));
}

function checkRandomBase({ info }: PlacedTable, base: bigint): void {
  const column = info.cols.find(({ type }) => type.Flag & TypeFlag.PrimaryKey);
  if (!info.auto_random_bits || !column) {
    throw mysqlError(
      MysqlCode.InvalidAutoRandom,
      `Invalid auto random: table '${info.name.O}' has no AUTO_RANDOM column`,
    );
  }
  const signBits = column.type.Flag & TypeFlag.Unsigned ? 0 : 1;
  const bits = (info.auto_random_range_bits || 64) - info.auto_random_bits - signBits;
  if (base >> BigInt(bits) > 0n)
    throw mysqlError(MysqlCode.InvalidAutoRandom, `Invalid auto random: ${base} does not fit ${bits} bits`);
}

import { TypeCode, TypeFlag } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { ColumnDefinition, TableOption } from '../../../sql/ast/ddl.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { notEmbedded } from '../errors.js';
import { optionOf } from './columns.js';
import { findIndex, isClustered, type TableInfo } from './table-info.js';

const MAX_SHARD_BITS = 15;
const MIN_COUNTER_BITS = 27;

/** The first two are read before the columns are; TiDB accepts the others and does nothing with them. */
const OPTIONS_WITHOUT_EFFECT = new Set(
  `charset collate engine row_format key_block_size avg_row_length min_rows max_rows pack_keys checksum
  delay_key_write stats_persistent stats_auto_recalc stats_sample_pages`.split(/\s+/),
);

export function applyTableOptions(table: TableInfo, options: readonly TableOption[]): void {
  for (const option of options) applyOption(table, option);
  table.pre_split_regions = Math.min(table.pre_split_regions, table.ShardRowIDBits || table.auto_random_bits || 0);
}

function applyOption(table: TableInfo, { name, value }: TableOption): void {
  const signed = () => String(BigInt.asIntN(64, BigInt(value)));
  switch (name) {
    case 'comment':
    case 'compression':
      table[name] = value;
      break;
    case 'auto_id_cache':
    case 'pre_split_regions':
      table[name] = Number(value);
      break;
    case 'auto_increment':
      table.auto_inc_id = signed();
      break;
    case 'auto_random_base':
      table.auto_rand_id = signed();
      break;
    case 'shard_row_id_bits':
      if (Number(value) > 0 && isClustered(table)) {
        throw mysqlError(
          MysqlCode.UnsupportedDDLOperation,
          'Unsupported shard_row_id_bits for table with primary key as row id',
        );
      }
      table.ShardRowIDBits = Math.min(Number(value), MAX_SHARD_BITS);
      table.max_shard_row_id_bits = table.ShardRowIDBits;
      break;
    default:
      if (!OPTIONS_WITHOUT_EFFECT.has(name)) throw notEmbedded(`the table option ${name.toUpperCase()}`);
  }
}

export function applyAutoRandom(table: TableInfo, definition: ColumnDefinition, offset: number): void {
  const option = optionOf(definition, 'auto-random');
  if (!option) return;
  const require = (holds: unknown, rule: string) => {
    if (!holds)
      throw mysqlError(MysqlCode.InvalidAutoRandom, `Invalid auto random: column '${definition.name}' ${rule}`);
  };
  const { shardBits = 5, rangeBits = 64 } = option;
  const { type } = table.cols[offset];
  const leadsKey = table.pk_is_handle
    ? type.Flag & TypeFlag.PrimaryKey
    : table.is_common_handle && findIndex(table, 'primary')?.idx_cols[0].offset === offset;
  require(type.Tp === TypeCode.BigInt, 'must be a BIGINT');
  require(leadsKey, 'must be the first column of a clustered primary key');
  require(!optionOf(definition, 'auto-increment'), 'cannot also be AUTO_INCREMENT');
  require(!optionOf(definition, 'default'), 'cannot have a default');
  require(shardBits >= 1 && shardBits <= MAX_SHARD_BITS, `needs 1 to ${MAX_SHARD_BITS} shard bits`);
  require(rangeBits >= 32 && rangeBits <= 64, 'needs 32 to 64 range bits');
  const counterBits = rangeBits - shardBits - (type.Flag & TypeFlag.Unsigned ? 0 : 1);
  require(counterBits >= MIN_COUNTER_BITS, `must leave ${MIN_COUNTER_BITS} bits for its counter`);
  table.auto_random_bits = shardBits;
  table.auto_random_range_bits = rangeBits;
}

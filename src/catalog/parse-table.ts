import { type ColumnType, hasFlag, TypeCode, TypeFlag } from '../model/column-type.js';
import type { Column, ColumnDefault, Database, Handle, Index, Partitioning, Table } from '../model/table.js';
import { DATABASE, TABLE, unknownIn } from './known-fields.js';
import {
  PUBLIC,
  type StoredColumn,
  type StoredDatabase,
  type StoredIndex,
  type StoredPartitioning,
  type StoredTable,
  type StoredType,
} from './stored-schema.js';

const DROP_PARTITION = 20;
/** Kind 0 is the whole table as one partition, while PARTITION BY or REMOVE PARTITIONING runs: a hash into one. */
const PARTITION_KINDS: readonly (Partitioning['kind'] | undefined)[] = ['hash', 'range', 'hash', 'list', 'key'];

const whyUnknown = (whose: string, field: string | undefined): string | undefined =>
  field && `${whose} definition has ${field}, which tiflight does not know`;

export function parseDatabase(stored: StoredDatabase): Database {
  const { id, db_name: name, charset, collate: collation } = stored;
  const needsTidb = whyUnknown("its database's", unknownIn(stored, DATABASE));
  return { id, name: name.O, charset, collation, ...(needsTidb && { needsTidb }) };
}

export function parseTable(storedJson: string, database: Database): Table {
  const stored: StoredTable = JSON.parse(storedJson);
  const columns = (stored.cols ?? []).map(parseColumn);
  const indexes = (stored.index_info ?? []).map((index) => parseIndex(index, columns));
  const needsTidb = whyUnknown('its', unknownIn(stored, TABLE)) ?? database.needsTidb;
  return {
    id: stored.id,
    name: stored.name.O,
    database,
    kind: stored.view ? 'view' : stored.sequence ? 'sequence' : stored.temp_table_type ? 'temporary' : 'table',
    columns,
    indexes,
    handle: handleOf(stored, columns, indexes),
    partitioning: stored.partition?.enable ? parsePartitioning(stored.partition) : undefined,
    view: stored.view
      ? {
          select: stored.view.view_select,
          security: stored.view.view_security === 0 ? 'definer' : 'invoker',
          picksByName: Boolean(stored.view.view_cols),
        }
      : undefined,
    tiflashIds: tiflashIdsOf(stored),
    ...(needsTidb && { needsTidb }),
    storedJson,
  };
}

function tiflashIdsOf({ id, partition, tiflash_replica: replica }: StoredTable): number[] | undefined {
  if (!replica?.Count) return undefined;
  if (!partition?.enable) return replica.Available ? [id] : [];
  const all = (partition.definitions ?? []).map((definition) => definition.id);
  // `Available` stays on while a new partition catches up.
  return replica.AvailablePartitionIDs ?? (replica.Available ? all : []);
}

export function parseType(stored: StoredType): ColumnType {
  return {
    code: stored.Tp,
    flags: stored.Flag,
    length: stored.Flen,
    scale: stored.Decimal,
    // Definitions before format 3 may spell these in upper case.
    charset: stored.Charset.toLowerCase() || 'binary',
    collation: stored.Collate.toLowerCase() || 'binary',
    elements: stored.Elems ?? [],
  };
}

function parseColumn(stored: StoredColumn): Column {
  const expression = stored.generated_expr_string;
  return {
    id: stored.id,
    name: stored.name.O,
    type: parseType(stored.type),
    isPublic: stored.state === PUBLIC,
    isHidden: stored.hidden ?? false,
    generated: expression ? { expression, isStored: stored.generated_stored ?? false } : undefined,
    insertDefault: stored.default_is_expr
      ? { kind: 'expression', sql: String(stored.default) }
      : parseDefault(stored, stored.default, stored.default_bit),
    originDefault: parseDefault(stored, stored.origin_default, stored.origin_default_bit),
  };
}

function parseDefault(column: StoredColumn, value: string | number | null, base64Bits?: string | null): ColumnDefault {
  const code = column.type.Tp;
  // JSON damages the text form of a BIT default, so TiDB keeps its bytes beside it.
  if (code === TypeCode.Bit && typeof base64Bits === 'string') {
    return { kind: 'bits', bits: BigInt(`0x0${Buffer.from(base64Bits, 'base64').toString('hex')}`) };
  }
  if (value === null || value === undefined) return { kind: 'null' };
  const text = String(value);
  const isDated = code === TypeCode.Timestamp || code === TypeCode.DateTime || code === TypeCode.Date;
  if (isDated && /^current_(timestamp|date)/i.test(text)) return { kind: 'expression', sql: text };
  if (code === TypeCode.Timestamp && !column.version && !text.startsWith('0000'))
    return { kind: 'local-timestamp', text };
  return { kind: 'text', text };
}

function parseIndex(stored: StoredIndex, columns: readonly Column[]): Index {
  return {
    id: stored.id,
    name: stored.idx_name.O,
    parts: stored.idx_cols.map((part) => ({ column: columns[part.offset], prefixLength: part.length })),
    isPublic: stored.state === PUBLIC,
    isUnique: stored.is_unique,
    isPrimary: stored.is_primary,
    isInvisible: stored.is_invisible ?? false,
    isGlobal: stored.is_global ?? false,
    isMultiValued: stored.mv_index ?? false,
    isVector: Boolean(stored.vector_index),
  };
}

function handleOf(stored: StoredTable, columns: readonly Column[], indexes: readonly Index[]): Handle {
  const column = stored.pk_is_handle && columns.find(({ type }) => hasFlag(type, TypeFlag.PrimaryKey));
  if (column) return { kind: 'integer', column };
  const index = stored.is_common_handle && indexes.find(({ isPrimary }) => isPrimary);
  if (index) return { kind: 'common', index, version: stored.common_handle_version ?? 0 };
  return { kind: 'rowid' };
}

/** Nothing for an unknown kind, which `unknownIn` finds. */
function parsePartitioning(stored: StoredPartitioning): Partitioning | undefined {
  const kind = PARTITION_KINDS[stored.type];
  if (!kind) return undefined;
  const pending = [
    stored.adding_definitions,
    stored.dropping_definitions,
    stored.new_partition_ids,
    stored.NewPartitionIDs,
  ];
  // While DROP PARTITION runs, TiDB still lists the partition but no longer reads it.
  const dropped = stored.ddl_action === DROP_PARTITION ? (stored.dropping_definitions ?? []) : [];
  const live = stored.definitions.filter((partition) => !dropped.some(({ id }) => id === partition.id));
  return {
    kind,
    expression: stored.expr,
    columns: (stored.columns ?? []).map((name) => name.O),
    partitions: live.map((partition) => ({
      id: partition.id,
      name: partition.name.O,
      lessThan: partition.less_than ?? [],
      inValues: partition.in_values ?? [],
    })),
    isChanging:
      stored.type === 0 || pending.some((list) => list?.length) || Boolean(stored.ddl_state || stored.ddl_action),
  };
}

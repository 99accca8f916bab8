// The JSON under TiDB's meta keys (pkg/meta/model/), as far as tiflight reads it. A list may be null, and a field that
// an older TiDB lacks is absent. Numbers above 2^53 (timestamps, counters set by DDL) lose precision here and must not
// be used.

/** The state of an object that no DDL is at work on. */
export const PUBLIC = 5;

export interface StoredName {
  O: string;
  L: string;
}

export interface StoredDatabase {
  id: number;
  db_name: StoredName;
  charset: string;
  collate: string;
  state: number;
}

export interface StoredType {
  Tp: number;
  Flag: number;
  Flen: number;
  Decimal: number;
  Charset: string;
  Collate: string;
  Elems: string[] | null;
  Array?: boolean;
}

export interface StoredColumn {
  id: number;
  name: StoredName;
  offset: number;
  state: number;
  type: StoredType;
  hidden?: boolean;
  comment?: string;
  version?: number;
  default: string | number | null;
  default_bit?: string | null;
  default_is_expr?: boolean;
  origin_default: string | number | null;
  origin_default_bit?: string | null;
  generated_expr_string?: string;
  generated_stored?: boolean;
  change_state_info?: object | null;
}

export interface StoredIndex {
  id: number;
  idx_name: StoredName;
  idx_cols: { name: StoredName; offset: number; length: number }[];
  state: number;
  backfill_state?: number;
  is_unique: boolean;
  is_primary: boolean;
  is_invisible?: boolean;
  is_global?: boolean;
  mv_index?: boolean;
  vector_index?: object | null;
  comment?: string;
}

export interface StoredPartition {
  id: number;
  name: StoredName;
  less_than: string[] | null;
  in_values: string[][] | null;
  comment?: string;
  policy_ref_info?: object | null;
}

export interface StoredPartitioning {
  enable: boolean;
  type: number;
  expr: string;
  columns: StoredName[] | null;
  num: number;
  definitions: StoredPartition[];
  adding_definitions?: StoredPartition[] | null;
  dropping_definitions?: StoredPartition[] | null;
  new_partition_ids?: number[] | null;
  /** The same, up to 8.1. */
  NewPartitionIDs?: number[] | null;
  ddl_state?: number;
  ddl_action?: number;
}

export interface StoredForeignKey {
  fk_name: StoredName;
  cols: StoredName[];
  ref_schema?: StoredName;
  ref_table: StoredName;
  ref_cols: StoredName[];
  on_delete: number;
  on_update: number;
  state: number;
  version?: number;
}

export interface StoredTable {
  id: number;
  name: StoredName;
  state: number;
  version: number;
  charset: string;
  collate: string;
  cols: StoredColumn[] | null;
  index_info: StoredIndex[] | null;
  pk_is_handle: boolean;
  is_common_handle?: boolean;
  common_handle_version?: number;
  partition: StoredPartitioning | null;
  view?: {
    view_select: string;
    view_security: number;
    view_cols: StoredName[] | null;
    view_algorithm?: number;
    view_definer?: { Username: string; Hostname: string; AuthUsername: string; AuthHostname: string };
  } | null;
  sequence?: { sequence_cache: boolean; sequence_cycle: boolean; sequence_comment: string } | null;
  comment?: string;
  compression?: string;
  policy_ref_info?: object | null;
  pre_split_regions?: number;
  temp_table_type?: number;
  cache_table_status?: number;
  fk_info?: StoredForeignKey[] | null;
  constraint_info?: { constraint_name: StoredName; expr_string: string; enforced: boolean; state: number }[] | null;
  tiflash_replica?: { Count: number; Available: boolean; AvailablePartitionIDs: number[] | null } | null;
  ttl_info?: { enable: boolean } | null;
  exchange_partition_info?: object | null;
  Lock?: object | null;
  auto_id_cache?: number;
  auto_random_bits?: number;
  auto_random_range_bits?: number;
  ShardRowIDBits?: number;
  max_shard_row_id_bits?: number;
  old_schema_id?: number;
}

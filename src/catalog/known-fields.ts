// Every field of TiDB's definitions (meta/model/) that tiflight follows, or that has no bearing on rows and keys.
// A release adds fields that change what is stored, such as a partial index's condition, so any other field that holds
// something leaves the table to TiDB.

/**
 * The known fields of an object, or of each one in a list. `true` allows any value, and a number is the highest
 * allowed.
 */
interface Shape {
  readonly [field: string]: Shape | number | true;
}

const fields = (names: string): Shape =>
  Object.fromEntries(
    names
      .trim()
      .split(/\s+/)
      .map((name) => [name, true]),
  );

const COLUMN: Shape = {
  ...fields(`id name offset origin_default origin_default_bit default default_bit default_is_expr generated_expr_string
    generated_stored dependences state comment hidden change_state_info`),
  type: fields('Tp Flag Flen Decimal Charset Collate Elems ElemsIsBinaryLit Array'),
  version: 2,
};

const INDEX: Shape = {
  ...fields(`id idx_name tbl_name state backfill_state comment index_type is_unique is_primary is_invisible is_global
    mv_index vector_index`),
  idx_cols: fields('name offset length'),
};

const PARTITIONING: Shape = {
  ...fields(`expr columns enable is_empty_columns adding_definitions dropping_definitions new_partition_ids
    NewPartitionIDs original_partition_ids_order states num ddl_action ddl_state new_table_id ddl_type ddl_expr
    ddl_columns ddl_update_indexes ddl_changed_index`),
  type: 4,
  definitions: fields('id name less_than in_values policy_ref_info comment'),
};

export const TABLE: Shape = {
  ...fields(`id name charset collate state pk_is_handle is_common_handle comment auto_inc_id auto_inc_id_extra
    auto_id_cache auto_rand_id max_col_id max_idx_id max_fk_id max_cst_id update_timestamp old_schema_id ShardRowIDBits
    max_shard_row_id_bits auto_random_bits auto_random_range_bits pre_split_regions compression sequence Lock
    tiflash_replica is_columnar temp_table_type cache_table_status policy_ref_info stats_options
    exchange_partition_info ttl_info revision affinity`),
  version: 5,
  common_handle_version: 1,
  cols: COLUMN,
  index_info: INDEX,
  partition: PARTITIONING,
  constraint_info: fields('id constraint_name tbl_name constraint_cols enforced in_column expr_string state'),
  fk_info: fields('id fk_name ref_schema ref_table ref_cols cols on_delete on_update state version'),
  view: fields('view_algorithm view_definer view_security view_select view_checkoption view_cols'),
};

export const DATABASE: Shape = fields('id db_name charset collate Deprecated state policy_ref_info');

/** What Go writes for a field that was never set. An object counts as set, even with nothing in it. */
const isEmpty = (value: unknown): boolean => !value || (Array.isArray(value) && value.length === 0);

/** The first thing in a definition that tiflight does not know, such as `index_info.condition_expr_string`. */
export function unknownIn(stored: unknown, shape: Shape): string | undefined {
  for (const object of [stored].flat()) {
    for (const [field, value] of Object.entries(object ?? {})) {
      const known = Object.hasOwn(shape, field) ? shape[field] : undefined;
      if (known === true || isEmpty(value)) continue;
      if (known === undefined) return field;
      if (typeof known === 'number' && !(Number(value) <= known)) return `${field} = ${value}`;
      const inner = typeof known === 'object' && unknownIn(value, known);
      if (inner) return `${field}.${inner}`;
    }
  }
  return undefined;
}

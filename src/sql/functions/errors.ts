import type { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { invalid, unsupported } from '../errors.js';

/** The names that TiDB knows and the function table lacks. */
const ONLY_IN_TIDB = `aes_decrypt aes_encrypt any_value benchmark bin_to_uuid bitand bitneg bitor bitxor cast
  char_func coercibility compress connection_id convert current_resource_group current_role current_user decode
  default default_func des_decrypt des_encrypt encode encrypt eq export_set format_bytes format_nano_time found_rows
  from_binary ge get_format get_lock getparam getvar grouping gt inet6_aton inet6_ntoa insert_func intdiv
  is_free_lock is_ipv4_compat is_ipv4_mapped is_ipv6 is_used_lock is_uuid istrue_with_null json_schema_valid
  json_storage_free json_storage_size last_insert_id lastval le leftshift load_file lt make_set master_pos_wait
  minus mul name_const ne nextval nulleq old_password password password_func plus random_bytes release_all_locks
  release_lock rightshift row row_count session_user setval setvar sleep sm3 sysdate system_user
  tidb_bounded_staleness tidb_current_tso tidb_decode_binary_plan tidb_decode_key tidb_decode_plan
  tidb_decode_sql_digests tidb_encode_index_key tidb_encode_record_key tidb_encode_sql_digest tidb_is_ddl_owner
  tidb_mvcc_info tidb_parse_tso tidb_parse_tso_logical tidb_row_checksum tidb_shard tidb_version to_binary translate
  unaryminus uncompress uncompressed_length user uuid_short uuid_to_bin validate_password_strength values version
  vitess_hash weight_string`.split(/\s+/);

export function missingFunction(name: string, database: string): TiflightError {
  if (ONLY_IN_TIDB.includes(name)) return unsupported(`the function ${name.toUpperCase()}`);
  // TiDB takes any other name for that of a stored function.
  if (database === '')
    return invalid(MysqlCode.NoDB, `No database selected, and no built-in function is named ${name}`);
  return invalid(MysqlCode.SpDoesNotExist, `FUNCTION ${database}.${name} does not exist`);
}

export const wrongArgumentCount = (name: string): TiflightError =>
  invalid(MysqlCode.WrongParamcountToNativeFct, `Incorrect parameter count in the call to native function '${name}'`);

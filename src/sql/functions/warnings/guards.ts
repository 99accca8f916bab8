import { asBuffer } from '../../../codec/bytes.js';
import { castError } from '../../../codec/cast/errors.js';
import { familyOf } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Value } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { hasDate } from '../conversions/types.js';
import type { Evaluator } from '../definition.js';
import { castGuard, isWholeDate } from './cast-guard.js';

// Where a query gets a warning and a stand-in value, a statement that writes gets an error.

/** Throws if TiDB could have warned of this result. It is not asked where an argument is NULL. */
export type Guard = (args: readonly NonNullable<Value>[], result: Value) => void;

const words = (text: string): Set<string> => new Set(text.split(/\s+/));

/** Once their arguments are converted, these have no warning that becomes an error. */
const SILENT =
  words(`truth unless_lost < <= > >= = <> <=> strcmp and or xor not istrue isfalse isnull in like ilike collate
  regexp_like regexp_substr regexp_instr regexp_replace if case ifnull coalesce greatest least interval
  + - * average negate abs sign round truncate ceil floor & | ^ ~ bit_count << >>
  sqrt pow exp sin cos tan cot asin acos atan degrees radians pi rand crc32
  length bit_length ascii char_length ord substring right substring_index trim ltrim rtrim elt replace upper lower
  locate instr find_in_set field hex unhex md5 sha1 quote reverse bin concat_ws
  year month dayofmonth quarter hour minute second microsecond time_to_sec
  json_extract json_unquote json_quote json_pretty json_type json_valid json_length json_depth json_keys json_search
  json_contains json_contains_path json_overlaps json_memberof json_object json_array json_set json_insert
  json_replace json_remove json_array_append json_array_insert json_merge_patch json_merge_preserve
  vec_dims vec_l2_norm vec_l1_distance vec_l2_distance vec_cosine_distance vec_negative_inner_product
  uuid is_uuid uuid_to_bin bin_to_uuid is_ipv4 is_ipv6 is_ipv4_compat is_ipv4_mapped inet_ntoa inet6_ntoa
  make_set export_set translate sm3`);

/** These warn only where they give NULL, or of a date with a zero in it. */
const NULL_ON_WARNING = words(`ln log log2 log10 concat lpad rpad insert repeat space sha2 to_base64 from_base64
  dayofyear dayofweek weekday weekofyear to_days to_seconds week yearweek monthname dayname extract date last_day
  date_add date_sub datediff timestampdiff date_format unix_timestamp from_unixtime inet_aton inet6_aton`);

export const DIVISIONS = words('/ div %');

const isText = ({ type }: Expr): boolean => familyOf(type) === 'string';
const inWrite = (call: Call, detail = '') =>
  unsupported(`${call.name.toUpperCase()}${detail} in a statement that writes`);

/** Nothing if the call cannot warn. Throws if we cannot tell when it would. */
export function guardOf(call: Call): Guard | undefined {
  if (call.name === 'cast') return castGuard(call);
  if (SILENT.has(call.name)) return undefined;
  if (DIVISIONS.has(call.name)) return divisionGuard(call);
  if (NULL_ON_WARNING.has(call.name)) return nullGuard(call);
  throw inWrite(call);
}

/** `evaluatorOf` is the call's own, over the arguments that it is given. */
export function guarded(call: Call, args: Evaluator[], evaluatorOf: (args: Evaluator[]) => Evaluator): Evaluator {
  const guard = guardOf(call);
  const evaluate = evaluatorOf(args.map((_, at) => (values) => values[at]));
  return (row) => {
    const values = args.map((arg) => arg(row));
    const result = evaluate(values);
    if (values.every((value) => value !== null)) guard?.(values, result);
    return result;
  };
}

function divisionGuard(call: Call): Guard | undefined {
  if (call.args.some(isText)) throw inWrite(call, ' of a string');
  return (_, result) => {
    if (result === null) throw castError(MysqlCode.DivisionByZero, 'Division by 0');
  };
}

function nullGuard(call: Call): Guard {
  const dates = call.args.flatMap(({ type }, at) => (hasDate(type) ? [at] : []));
  const hasWrittenInterval = ['date_add', 'date_sub'].includes(call.name) && isText(call.args[1]);
  return (args, result) => {
    if (result === null) throw inWrite(call, ' of a value for which it has no result,');
    if (!dates.every((at) => isWholeDate(args[at] as bigint))) throw inWrite(call, ' of a date with a zero in it,');
    if (hasWrittenInterval && !/^-?\d{1,15}$/.test(asBuffer(args[1] as Uint8Array).toString())) {
      throw inWrite(call, ' with an INTERVAL that is a string and not a whole number,');
    }
  };
}

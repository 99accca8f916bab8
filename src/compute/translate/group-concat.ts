import { toHex } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Aggregate } from '../../sql/bound/relation.js';
import { keyOf, orderTerm } from './keys.js';
import type { Stage } from './stage.js';
import type { Term } from './translation.js';

/** The result is built as hex, twice as long, which must fit in a DuckDB string. */
const MAX_BYTES = 2 ** 30;

/**
 * DuckDB's `string_agg` cannot spill and has no limit, so windows, which can, first choose the pieces that begin within
 * the limit. They are joined as hex, which suits binary strings too and can be cut at any byte.
 */
export function groupConcatSql(
  stage: Stage,
  { concat, distinct, type }: Aggregate,
  arg: Term,
  grouping: string[],
): string {
  if (!concat) throw new TiflightError('internal', 'The plan has a GROUP_CONCAT without its settings');
  const { translation } = stage;
  const separator = Buffer.from(concat.separator);
  const maxBytes = Math.min(concat.maxBytes, MAX_BYTES);
  const order = concat.orderBy.map(({ expr, descending }) => orderTerm(translation, stage.addExpr(expr), descending));
  const arrival = stage.arrival();
  const sameValues = windowOf([...grouping, keyOf(translation, arg)], [arrival]);
  const piece = distinct ? stage.add(`CASE WHEN row_number() OVER (${sameValues}) = 1 THEN ${arg.sql} END`) : arg.sql;
  const length = translation.storageOf(arg.type) === 'BLOB' ? `octet_length(${piece})` : `strlen(${piece})`;
  const earlierRows = `${windowOf(grouping, [...order, arrival])} ROWS UNBOUNDED PRECEDING`;
  const end = stage.add(`sum(${length} + ${separator.length}) OVER (${earlierRows})`);
  const isWithin = `${end} - ${length} <= ${maxBytes + 2 * separator.length}`;
  const joined = `string_agg(hex(${piece}), '${toHex(separator)}' ORDER BY ${end}) FILTER (WHERE ${isWithin})`;
  const bytes = `unhex(left(${joined}, ${2 * maxBytes}))`;
  const value = translation.storageOf(type) === 'BLOB' ? bytes : `decode(${bytes})`;
  if (concat.mayCut && concat.maxBytes <= MAX_BYTES) return value;
  const fail = translation.fail(type, () => wouldBeCut(maxBytes));
  return `CASE WHEN max(${end}) > ${maxBytes + separator.length} THEN ${fail} ELSE ${value} END`;
}

function wouldBeCut(maxBytes: number): TiflightError {
  const remedy =
    maxBytes < MAX_BYTES
      ? `SET group_concat_max_len on this connection: higher for the whole value, or to ${maxBytes} to accept the cut`
      : 'Make the groups smaller';
  const problem = `Some rows would be cut by GROUP_CONCAT(), whose result is longer than ${maxBytes} bytes`;
  return new TiflightError('invalid', problem, { remedy, mysqlCode: MysqlCode.CutValueGroupConcat });
}

const windowOf = (partition: string[], order: string[]): string =>
  `${partition.length > 0 ? `PARTITION BY ${partition.join(', ')} ` : ''}ORDER BY ${order.join(', ')}`;

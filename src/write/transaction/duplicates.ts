import { equalBytes } from '../../codec/bytes.js';
import { showValue } from '../../codec/cast/errors.js';
import { endOfCharacters } from '../../codec/collation/utf8.js';
import { decodeRecord } from '../../codec/row/decode-record.js';
import { indexIdIn, isRecordKey } from '../../codec/table-keys.js';
import { describeValue } from '../../codec/value-text.js';
import { DuplicateKeyError } from '../../kv/errors.js';
import { isBinaryString } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { IndexPart, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { fullName } from '../eligibility.js';
import { RepeatedKeyError } from './net-entries.js';
import type { Stage } from './stages.js';
import type { WriteBuffer } from './write-buffer.js';

/**
 * Runs `work`. A duplicate key among the buffer's rows becomes an error that names the index, the values and the rows.
 */
export async function namingDuplicates<Result>(buffer: WriteBuffer, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    const isDuplicate = error instanceof RepeatedKeyError || error instanceof DuplicateKeyError;
    throw isDuplicate ? await duplicateEntry(buffer, error.key) : error;
  }
}

async function duplicateEntry({ table, stage, rowsBefore }: WriteBuffer, key: Uint8Array): Promise<TiflightError> {
  const [first, second] = await findEntries(stage, 2, (entry) => equalBytes(entry.key, key));
  const { row } = second ?? first;
  const [record] = await findEntries(stage, 1, (entry) => entry.row === row && isRecordKey(entry.key));
  // A string's key may be only its sort key, so the values come from the row.
  const { values, rowId } = decodeRecord(table, record);
  // The key of an index that is not unique ends in the handle, so it repeats only if that does.
  const { name, parts } = keyOf(table, first.op === 'put' ? record.key : key);
  const shown = parts.map((part) =>
    describeValue(part.column.type, cutToPrefix(part, values[table.columns.indexOf(part.column)])),
  );
  const where = second
    ? `rows ${rowsBefore + first.row} and ${rowsBefore + row} of the data share it`
    : `row ${rowsBefore + row} repeats a stored row`;
  return new TiflightError(
    'exists',
    `Duplicate entry ${showValue(parts.length > 0 ? shown.join('-') : String(rowId))} for key '${table.name}.${name}': ${where}. ` +
      `Nothing was written to '${fullName(table)}'.`,
    { mysqlCode: MysqlCode.DupEntry },
  );
}

async function findEntries(
  { spool, dropped }: Stage,
  count: number,
  matches: (entry: SpoolEntry) => boolean,
): Promise<SpoolEntry[]> {
  const found: SpoolEntry[] = [];
  for await (const batch of spool.entries()) {
    found.push(...batch.filter((entry) => entry.op !== 'delete' && !dropped.has(entry.row) && matches(entry)));
    if (found.length >= count) break;
  }
  return found;
}

function keyOf({ indexes, handle }: Table, key: Uint8Array): { name: string; parts: readonly IndexPart[] } {
  const index = isRecordKey(key) ? undefined : indexes.find(({ id }) => id === indexIdIn(key));
  if (index) return index;
  if (handle.kind === 'rowid') return { name: '_tidb_rowid', parts: [] };
  return {
    name: 'PRIMARY',
    parts: handle.kind === 'common' ? handle.index.parts : [{ column: handle.column, prefixLength: -1 }],
  };
}

function cutToPrefix({ column, prefixLength }: IndexPart, value: Value): Value {
  if (prefixLength < 0 || !(value instanceof Uint8Array)) return value;
  return value.subarray(
    0,
    isBinaryString(column.type) ? prefixLength : endOfCharacters(value, 0, value.length, prefixLength),
  );
}

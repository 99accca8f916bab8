import { asBuffer } from '../../codec/bytes.js';
import { whyNotEncodable } from '../../codec/row/encodable.js';
import { type RowEntries, rowEntriesOf } from '../../codec/row/row-entries.js';
import { describeValue } from '../../codec/value-text.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Index, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import type { Change, DirectAccess } from '../direct-access.js';
import { notEmbedded } from './errors.js';
import { rowsOf } from './rows.js';

/** The entries that the table's rows have in new indexes. An empty table can take an index of any kind. */
export function* indexEntries(
  data: DirectAccess,
  table: Table,
  indexes: readonly Index[],
  newCollations: boolean,
): Generator<Change> {
  const uniqueKeys = new Set<string>();
  let entriesOf: RowEntries | undefined;
  for (const { physicalId, values, rowId } of rowsOf(data, table)) {
    entriesOf ??= encoderOf({ ...table, indexes }, newCollations);
    for (const { key, value, index, isUnique } of entriesOf(physicalId, values, rowId)) {
      if (!index) continue;
      const isRepeated = isUnique && uniqueKeys.size === uniqueKeys.add(asBuffer(key).toString('latin1')).size;
      if (isRepeated) throw duplicateEntry(table, index, values);
      yield { key, value };
    }
  }
}

function encoderOf(table: Table, newCollations: boolean): RowEntries {
  const obstacle = whyNotEncodable(table, newCollations);
  if (obstacle) throw notEmbedded(`indexing the rows that '${table.name}' already has, since ${obstacle}`);
  return rowEntriesOf(table, newCollations);
}

function duplicateEntry(table: Table, index: Index, values: readonly Value[]) {
  const entry = index.parts.map(({ column }) => describeValue(column.type, values[table.columns.indexOf(column)]));
  return mysqlError(MysqlCode.DupEntry, `Duplicate entry '${entry.join('-')}' for key '${table.name}.${index.name}'`);
}

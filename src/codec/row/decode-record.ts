import { isUnsigned } from '../../model/column-type.js';
import type { KeyValue } from '../../model/key-range.js';
import { isVirtual, type Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { ByteReader } from '../byte-reader.js';
import { originDefaultValue } from '../cast/default-value.js';
import { readDatum } from '../datum.js';
import { RECORD_PREFIX_LENGTH } from '../table-keys.js';
import { decodeRow } from './decode-row.js';

export interface DecodedRecord {
  /** In the order of the columns. A virtual column is not computed, and is null. */
  values: Value[];
  /** Only where the table's handle is `_tidb_rowid`. */
  rowId: bigint | undefined;
}

/** The row, from its value, its key and the origin defaults: the inverse of `rowEntries`. */
export function decodeRecord(table: Table, { key, value }: KeyValue, columns = table.columns): DecodedRecord {
  const handle = new ByteReader(key, RECORD_PREFIX_LENGTH);
  const inKey = columnsInKey(table, handle);
  const stored = decodeRow(value, columns);
  const values = columns.map((column, position) => {
    if (isVirtual(column)) return null;
    // The stored value comes first, since a key may hold only a prefix or a sort key.
    const own = stored[position];
    return own !== undefined ? own : (inKey.get(column.id) ?? originDefaultValue(column));
  });
  return { values, rowId: table.handle.kind === 'rowid' ? handle.comparableInt() : undefined };
}

/** By column id. */
export function columnsInKey({ handle }: Table, input: ByteReader): Map<number, Value> {
  if (handle.kind === 'rowid') return new Map();
  if (handle.kind === 'common') return new Map(handle.index.parts.map(({ column }) => [column.id, readDatum(input)]));
  const value = input.comparableInt();
  return new Map([[handle.column.id, isUnsigned(handle.column.type) ? BigInt.asUintN(64, value) : value]]);
}

import type { KeyValue } from '../../model/key-range.js';
import type { Index, Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { physicalIdIn } from '../table-keys.js';
import { decodeRecord } from './decode-record.js';
import { RowCells } from './row-cells.js';
import { RowEncoder } from './row-encoder.js';

export interface RowEntry extends KeyValue {
  isUnique: boolean;
  /** Undefined for the record. */
  index: Index | undefined;
}

/** `values` follow `table.columns`. `rowId` counts only where the table's handle is `_tidb_rowid`. */
export type RowEntries = (physicalId: number, values: readonly Value[], rowId?: bigint) => RowEntry[];

/** `RowEncoder` for paths that are not hot: values in, and copies out of the record and then of its index entries. */
export function rowEntriesOf(table: Table, newCollations: boolean, cutsAtReplacement?: boolean): RowEntries {
  const encoder = new RowEncoder(table, newCollations, cutsAtReplacement);
  const cells = new RowCells(table.columns);
  return (physicalId, values, rowId) => {
    cells.reset();
    for (let position = 0; position < values.length; position++) cells.setValue(position, values[position]);
    cells.setValue(cells.rowId, rowId ?? null);
    return entriesOfCells(encoder, cells, physicalId);
  };
}

/** The keys of a stored record and of its index entries, for which only the indexed columns are decoded. */
export function rowKeysOf(
  table: Table,
  newCollations: boolean,
  cutsAtReplacement: boolean | undefined,
): (record: KeyValue) => Uint8Array[] {
  const encoder = new RowEncoder(table, newCollations, cutsAtReplacement);
  const cells = new RowCells(table.columns);
  const { handle, indexes } = table;
  const parts = [...indexes, ...(handle.kind === 'common' ? [handle.index] : [])].flatMap(({ parts }) => parts);
  const keyed = new Set([...parts, ...(handle.kind === 'integer' ? [handle] : [])].map(({ column }) => column.id));
  const columns = table.columns.filter(({ id }) => keyed.has(id));
  const positions = columns.map((column) => table.columns.indexOf(column));
  return (record) => {
    const { values, rowId } = decodeRecord(table, record, columns);
    cells.reset();
    for (let at = 0; at < values.length; at++) cells.setValue(positions[at], values[at]);
    cells.setValue(cells.rowId, rowId ?? null);
    return encoder.keysOf(cells, physicalIdIn(record.key));
  };
}

export function entriesOfCells(encoder: RowEncoder, cells: RowCells, physicalId: number): RowEntry[] {
  const entries: RowEntry[] = [];
  encoder.encode(cells, physicalId, (key, value, isUnique, index) => {
    entries.push({ key: key.copy(), value: value.copy(), isUnique, index });
  });
  return entries;
}

/** The same for a single row. */
export function rowEntries(
  table: Table,
  physicalId: number,
  values: readonly Value[],
  rowId: bigint | undefined,
  newCollations: boolean,
): RowEntry[] {
  return rowEntriesOf(table, newCollations)(physicalId, values, rowId);
}

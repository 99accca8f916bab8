import { asBuffer } from '../../codec/bytes.js';
import { decodeCell } from '../../codec/row/decode-row.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { describeValue } from '../../codec/value-text.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import { layoutOf } from '../../planner/partitions/layout.js';
import { placerOf } from '../../planner/partitions/place.js';
import type { Binding } from '../../sql/functions/definition.js';

/** Gives the id under which a row is keyed: its partition's, or the table's own. */
export type PartitionRouter = (cells: RowCells) => number;

export function partitionRouter(table: Table, binding: Binding): PartitionRouter {
  const { partitioning } = table;
  if (!partitioning) return () => table.id;
  const layout = layoutOf(table, partitioning, binding);
  const place = placerOf(layout, binding);
  const sources = layout.columns.map((column) => ({ type: column.type, at: table.columns.indexOf(column) }));
  return (cells) => {
    const bytes = asBuffer(cells.data.buffer);
    const key = layout.keyOf(
      sources.map(({ type, at }) =>
        cells.isNull(at) ? null : decodeCell(type, bytes.subarray(cells.starts[at], cells.ends[at])),
      ),
    );
    const position = place(key);
    if (position !== undefined) return partitioning.partitions[position].id;
    const shown = key.map((value, at) => (value === null ? 'NULL' : describeValue(layout.key[at].type, value)));
    throw new TiflightError('invalid', `Table has no partition for value ${shown.join(', ')}`, {
      mysqlCode: MysqlCode.NoPartitionForGivenValue,
    });
  };
}

import type { TextFile } from '../input-file.js';
import { findColumn, type TargetColumn } from '../target.js';
import { isDate, UTC_MARK } from './typed-data.js';

/**
 * The TIMESTAMP columns that have only times in UTC, as an export does. They go as Arrow's instants: TiDB takes text
 * by way of the connection's clock, and so moves a time in the hour that comes twice.
 */
export async function findInstants(files: readonly TextFile[], table: readonly TargetColumn[]) {
  const instants = new Set(table.filter(({ isTimestamp }) => isTimestamp));
  for (const file of files) {
    const columns = file.names.map((name) => findColumn(table, name));
    const isOpen = () => columns.some((column) => column && instants.has(column));
    if (!isOpen()) continue;
    for await (const { cells } of file.records()) {
      for (const [at, column] of columns.entries()) {
        const text = column && instants.has(column) && cells[at];
        if (text && !(UTC_MARK.test(text) && isDate(text.replace(UTC_MARK, '')))) instants.delete(column);
      }
      if (!isOpen()) break;
    }
  }
  return instants;
}

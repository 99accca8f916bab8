import type { StoredRow } from '../transaction/stored-rows.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import type { NewRows } from './new-rows.js';

/** Rewrites a stored row with the given columns, which are in the cells. Says whether that changed it. */
export function updateRow(buffer: WriteBuffer, newRows: NewRows, old: StoredRow): boolean {
  const { cells, given, defaults } = newRows;
  for (const [position, column] of buffer.table.columns.entries()) {
    if (!given.includes(column)) cells.setValue(position, old.values[position]);
  }
  cells.setValue(cells.rowId, old.rowId ?? null);
  const isChanged = buffer.update(old, cells, {
    touch: () => defaults.touch(),
    renewRowId: (signal) => newRows.renewRowId(buffer, signal),
  });
  if (isChanged) newRows.noteUpdate(buffer, old);
  return isChanged;
}

import type { Change } from '../transaction/change.js';
import type { StoredRow } from '../transaction/stored-rows.js';
import type { NewRows } from './new-rows.js';

/** Rewrites a stored row with the given columns, which are in the cells. Says whether that changed it. */
export function updateRow(change: Change, newRows: NewRows, old: StoredRow): boolean {
  const { cells, given, defaults } = newRows;
  for (const [position, column] of change.table.columns.entries()) {
    if (!given.includes(column)) cells.setValue(position, old.values[position]);
  }
  cells.setValue(cells.rowId, old.rowId ?? null);
  const isChanged = change.update(old, cells, {
    touch: () => defaults.touch(),
    renewRowId: (signal) => newRows.renewRowId(change, signal),
  });
  if (isChanged) newRows.noteUpdate(change, old);
  return isChanged;
}

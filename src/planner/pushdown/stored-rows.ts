import { DatumFlag, isStoredSigned } from '../../codec/datum.js';
import { isDecodable } from '../../codec/row/rows-to-chunks.js';
import { RECORD_PREFIX_LENGTH } from '../../codec/table-keys.js';
import { familyOf, isNotNull } from '../../model/column-type.js';
import type { CellSource, StoredRows } from '../../model/read-options.js';
import { type Column, isVirtual, type Table } from '../../model/table.js';
import { handleColumnsOf } from '../../sql/bound/handle-columns.js';
import { widestRowBytes } from '../read-size.js';

/** Long values cost TiKV as much either way, and a column that is not wanted could be most of a row. */
const MOST_ROW_BYTES = 8192;
/** A row with a higher id is stored in the large format. */
const HIGHEST_SMALL_ID = 255;
/** A flag and eight bytes. */
const KEY_DATUM_BYTES = 9;

/** Where the table's stored rows hold these columns, if the gateway can decode them. */
export function storedRowsOf(table: Table, columns: readonly Column[]): StoredRows | undefined {
  const stored = table.columns.filter((column) => !isVirtual(column));
  if (widestRowBytes(stored) > MOST_ROW_BYTES || stored.some(({ id }) => id > HIGHEST_SMALL_ID)) return undefined;
  const handle = handleColumnsOf(table);
  const sources: CellSource[] = [];
  for (const column of columns) {
    const part = handle.findIndex(({ id }) => id === column.id);
    if (part >= 0) {
      if (handle.slice(0, part + 1).some(({ type }) => familyOf(type) !== 'integer')) return undefined;
      sources.push(keySource(table, column, part));
    } else if (column.id > 0 && isDecodable(column.type)) {
      sources.push({ id: column.id, mayBeAbsent: column.originDefault.kind === 'null' && !isNotNull(column.type) });
    } else return undefined;
  }
  return { sources, storedColumns: stored.length };
}

function keySource({ handle }: Table, { type }: Column, part: number): CellSource {
  if (handle.kind !== 'common') return { keyAt: RECORD_PREFIX_LENGTH, isFlipped: true };
  const isFlipped = isStoredSigned(type);
  const flag = isFlipped ? DatumFlag.Int : DatumFlag.Uint;
  return { keyAt: RECORD_PREFIX_LENGTH + KEY_DATUM_BYTES * part + 1, flag, isFlipped };
}

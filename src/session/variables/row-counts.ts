// The variables that tell what the connection's last load or write did. Flight SQL's own reply has room for one number only.
import type { WriteResult } from '../../model/write-result.js';
import type { Statement } from '../../sql/ast/statement.js';
import { isQuery } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import type { RowCounts } from '../../write/ingest/counts.js';

const COUNTS = new Map<string, keyof RowCounts>([
  ['tiflight_last_rows_inserted', 'inserted'],
  ['tiflight_last_rows_changed', 'changed'],
  ['tiflight_last_rows_unchanged', 'unchanged'],
]);

/** Nothing for any other variable. */
export function readRowCount(
  name: string,
  counts: RowCounts | undefined,
  write: WriteResult | undefined,
): bigint | null | undefined {
  if (name === 'tiflight_last_insert_id') return write?.insertId ?? null;
  if (name === 'tiflight_last_rows_matched') return write?.matched === undefined ? null : BigInt(write.matched);
  const count = COUNTS.get(name);
  return count && (counts ? BigInt(counts[count]) : null);
}

/** TiDB lacks these variables, so the gateway answers such a query even while the transaction runs there. */
export const asksForRowCounts = (statement: Statement, sql: string): boolean =>
  /@@(\w+\.)?tiflight_last_(rows_|insert_id)/i.test(sql) && isQuery(statement) && tableNamesIn(statement).length === 0;

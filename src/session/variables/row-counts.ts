// The variables that tell what the connection's last load did. Flight SQL's own reply has room for one number only.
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
export function readRowCount(name: string, counts: RowCounts | undefined): bigint | null | undefined {
  const count = COUNTS.get(name);
  return count && (counts ? BigInt(counts[count]) : null);
}

/** TiDB lacks these variables, so the gateway answers such a query even while the transaction runs there. */
export const asksForRowCounts = (statement: Statement, sql: string): boolean =>
  /@@(\w+\.)?tiflight_last_rows_/i.test(sql) && isQuery(statement) && tableNamesIn(statement).length === 0;

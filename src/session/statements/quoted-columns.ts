import { type ErrorKind, TiflightError } from '../../model/errors.js';
import { quoteName } from '../../model/names.js';
import { visibleColumns } from '../../model/table.js';
import type { TableName } from '../../sql/ast/node.js';
import { refuseQuotedColumns } from '../../sql/binder/expressions/quoted-columns.js';
import { parseStatement } from '../../sql/parser.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import type { StatementText } from './statement-text.js';

/** Errors about a table's name. They are ignored here, and reported by the route that runs the statement. */
const NAME_FAULTS: readonly ErrorKind[] = ['not-found', 'denied', 'needs-tidb', 'unsupported', 'invalid'];

/** Refuses `SELECT "a" FROM t` before a route is chosen. It sees only the tables that the user may describe. */
export function checkQuotedColumns(
  state: ConnectionState,
  text: StatementText,
  context: StatementContext,
): Promise<void> {
  const fromCatalog = async (name: TableName) => {
    const binder = await state.describeContext(context);
    return visibleColumns(await binder.table(name));
  };
  const fromTidb = async ({ database, name }: TableName) => {
    const sql = `SELECT * FROM ${database === undefined ? '' : `${quoteName(database)}.`}${quoteName(name)}`;
    const request = { sql, statement: parseStatement(sql), tokens: tokenize(sql, text.options), reason: '' };
    return text.notForTidb ? undefined : state.tidbFor(context)?.describe(request, context);
  };
  // Only TiDB knows its system tables, and a pinned connection's temporary ones, which hide others of their name.
  const [first, second] = state.route?.pinnedBy ? [fromTidb, fromCatalog] : [fromCatalog, fromTidb];
  const known = new Map<string, string[]>();
  return refuseQuotedColumns(text.statement, text.sql, async (table) => {
    const key = JSON.stringify([table.catalog, table.database, table.name]);
    if (!known.has(key)) {
      const columns = (await first(table).catch(unlessNameFault)) ?? (await second(table).catch(unlessNameFault));
      known.set(key, columns?.map(({ name }) => name) ?? []);
    }
    return known.get(key) ?? [];
  });
}

function unlessNameFault(error: unknown): undefined {
  if (!(error instanceof TiflightError) || !NAME_FAULTS.includes(error.kind)) throw error;
}

import { UTC } from '../../codec/time-zone.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import { columnFacts } from './show-columns.js';

/** The table that an action names, as of the connection's `tidb_snapshot`. The user must be allowed to read it. */
export async function namedTable(
  state: ConnectionState,
  name: { database: string; table: string },
  call: StatementContext,
) {
  const binder = await state.bindContext({ ...call, past: state.history.pastOf(call) }, undefined);
  const database = state.names.loadTarget({ database: name.database }, state.database);
  return { binder, table: await binder.table({ database, name: name.table, span: { start: 0, end: 0 } }, ['select']) };
}

/** What another engine's planner wants to know. A view has no `columns`, and `rows` is by TiDB's statistics. */
export async function describeTable(
  state: ConnectionState,
  name: { database: string; table: string },
  call: StatementContext,
) {
  const { binder, table } = await namedTable(state, name, call);
  if (table.kind === 'view') return {};
  const statistics = await state.services.statistics.of(binder.schema, table);
  return { columns: columnFacts(table, UTC), rows: statistics?.rowCount };
}

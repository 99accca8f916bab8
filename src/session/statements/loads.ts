import { checkedLoad } from '../../auth/privileges/writes.js';
import { metrics } from '../../telemetry/metrics.js';
import { traced } from '../../telemetry/traces.js';
import { fullName, refuseSystemDatabase } from '../../write/eligibility.js';
import { cannotImport } from '../../write/import/refusals.js';
import type { Loaded } from '../../write/ingest/counts.js';
import { tableDefinition } from '../../write/ingest/create-table.js';
import { createUnlessTaken, ingest } from '../../write/ingest/ingest.js';
import type { IngestRequest } from '../../write/ingest/request.js';
import { ingestThroughTidb } from '../../write/ingest/through-tidb.js';
import { refuseReadOnlyServer } from '../../write/read-only.js';
import { checkFieldNames } from '../../write/rows/row-reader.js';
import { TableDdl } from '../../write/transaction/table-ddl.js';
import { withdraw } from '../../write/transaction/withdrawal.js';
import type { ConnectionState } from '../connection-state.js';
import { chooseRoute } from '../routing/choose-route.js';
import type { Services } from '../services.js';
import type { StatementContext } from '../statement-context.js';

/** Loads directly, or through TiDB. The route is chosen first and is final, since the rows can be read only once. */
export async function runLoad(
  state: ConnectionState,
  unchecked: IngestRequest,
  context: StatementContext,
): Promise<Loaded> {
  const { services, transactions } = state;
  const isOwn = transactions.peek()?.ownTables.find(unchecked.database, unchecked.table) !== undefined;
  const request = await checkedLoad(services, unchecked, isOwn);
  const route = state.tidbFor(context);
  const direct = () => transactions.write(context, (transaction, isLast) => ingest(transaction, request, isLast));
  if (!route) return direct();
  refuseSystemDatabase(request.database);
  const schema = await services.catalog.latest(context.signal);
  const stored = await schema.findTable(schema.database(request.database), request.table);
  const choice = await chooseRoute({ kind: 'load', schema, table: stored, request }, state, context);
  if (choice.route === 'direct') return direct();
  const { reason } = choice;
  if (request.settings.loadMethod === 'import')
    throw cannotImport(`${request.database}.${request.table}`, `the load needs TiDB, as ${reason}`);

  refuseReadOnlyServer(services);
  transactions.refuseReadOnly();
  const table = stored ?? (await createFor(services, request));
  if (!table) return runLoad(state, unchecked, context);
  try {
    await route.join(`Loading '${fullName(table)}' needs TiDB, as ${reason}`, context);
    context.progress.route = 'tidb';
    const loaded = await traced('tidb', () =>
      route.writeWithLink(context, (link) => ingestThroughTidb(link, table, request, services.spool)),
    );
    metrics?.count('tidb_loads', 1);
    services.log.info({ table: fullName(table), rows: loaded.rows, reason }, 'Loaded through TiDB');
    return loaded;
  } catch (error) {
    // Drop the table that this load created, unless a transaction is open on TiDB: it would block the DROP.
    if (!stored && !transactions.isOnTidb) await withdraw(services, table);
    throw error;
  }
}

function createFor(services: Services, { database, table, schema, settings }: IngestRequest) {
  checkFieldNames(schema);
  const definition = tableDefinition(schema, settings.primaryKey);
  return createUnlessTaken(services, database, table, () => new TableDdl(services).create(database, table, definition));
}

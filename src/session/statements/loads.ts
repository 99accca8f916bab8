import { checkedLoad } from '../../auth/privileges/writes.js';
import type { Schema } from '../../catalog/catalog.js';
import { readNamedValues } from '../../catalog/system-tables.js';
import { TiflightError } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import { metrics } from '../../telemetry/metrics.js';
import { traced } from '../../telemetry/traces.js';
import { fullName, refuseIrreplaceable, refuseSystemDatabase, whyTidbIsNeeded } from '../../write/eligibility.js';
import { tableDefinition } from '../../write/ingest/create-table.js';
import { createUnlessTaken, ingest } from '../../write/ingest/ingest.js';
import { hasSameColumns, keepsDefinition } from '../../write/ingest/replacement.js';
import type { IngestRequest } from '../../write/ingest/request.js';
import { ingestThroughTidb } from '../../write/ingest/through-tidb.js';
import { refuseReadOnlyServer } from '../../write/read-only.js';
import { whyClusterNeedsTidb } from '../../write/release.js';
import { checkFieldNames } from '../../write/rows/row-reader.js';
import { TableDdl } from '../../write/transaction/table-ddl.js';
import { withdraw } from '../../write/transaction/withdrawal.js';
import type { Router } from '../routing/router.js';
import { noteTidbRoute } from '../running/routes.js';
import type { Services } from '../services.js';
import type { StatementContext, Transactions } from '../transaction/transactions.js';

const WRITE_KINDS = { fail: 'insert', ignore: 'insert', replace: 'replace', merge: 'update' } as const;

/** Loads directly, or through TiDB. That is settled first, since an upload cannot be read twice. */
export async function runLoad(
  { services, transactions, router }: { services: Services; transactions: Transactions; router: Router },
  unchecked: IngestRequest,
  context: StatementContext,
): Promise<number> {
  const request = await checkedLoad(services, unchecked);
  const route = router.allowed(context);
  const direct = () => transactions.write(context, (transaction, isLast) => ingest(transaction, request, isLast));
  if (!route) return direct();
  refuseSystemDatabase(request.database);
  const schema = await services.catalog.latest(context.signal);
  const stored = await schema.findTable(schema.database(request.database), request.table);
  // A load that makes a table is direct wherever it can be: a rollback then undoes it, and a replace costs no DELETE.
  const forced =
    stored && (request.ifPresent === 'append' || transactions.isOnTidb) ? router.forced(context) : undefined;
  const reason = await whyThroughTidb(services, schema, stored, request, forced);
  if (!reason) return direct();

  refuseReadOnlyServer(services);
  transactions.refuseReadOnly();
  const table = stored ?? (await createFor(services, request));
  if (!table) return runLoad({ services, transactions, router }, unchecked, context);
  try {
    await route.join(`Loading '${fullName(table)}' needs TiDB, as ${reason}`, context);
    noteTidbRoute(context.signal);
    const rows = await traced('tidb', () => route.withLink(context, (link) => ingestThroughTidb(link, table, request)));
    metrics?.count('tidb_loads', 1);
    services.log.info({ table: fullName(table), rows, reason }, 'Loaded through TiDB');
    return rows;
  } catch (error) {
    // A transaction that TiDB keeps open would hold the DDL up.
    if (!stored && !transactions.isOnTidb) await withdraw(services, table);
    throw error;
  }
}

/** Nothing for a load that is direct, or that is left for the direct route to refuse. */
async function whyThroughTidb(
  { writeLimits }: Services,
  schema: Schema,
  table: Table | undefined,
  request: IngestRequest,
  forced: string | undefined,
): Promise<string | undefined> {
  const ofCluster = async () =>
    whyClusterNeedsTidb(schema.release, await readNamedValues(schema, 'global_variables'), writeLimits);
  if (!table) return request.ifMissing === 'create' ? ofCluster() : undefined;
  if (request.ifPresent === 'fail') return undefined;
  if (table.kind === 'view' || table.kind === 'sequence') {
    throw new TiflightError('invalid', `Cannot load '${fullName(table)}': it is a ${table.kind}. Name a table.`);
  }
  if (request.ifPresent === 'replace') {
    await refuseIrreplaceable(schema, table);
    if (!keepsDefinition(table, request)) return hasSameColumns(table, request) ? ofCluster() : undefined;
  }
  const given = new Set(request.schema.fields.map(({ name }) => foldName(name)));
  const defaulted = table.columns.filter(({ name }) => !given.has(foldName(name)));
  return forced ?? whyTidbIsNeeded(schema, table, WRITE_KINDS[request.settings.onDuplicate], defaulted, writeLimits);
}

function createFor(services: Services, { database, table, schema, settings }: IngestRequest) {
  checkFieldNames(schema);
  const definition = tableDefinition(schema, settings.primaryKey);
  return createUnlessTaken(services, database, table, () => new TableDdl(services).create(database, table, definition));
}

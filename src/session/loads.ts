import type { Schema } from '../catalog/catalog.js';
import { TiflightError } from '../model/errors.js';
import { foldName } from '../model/names.js';
import type { Table } from '../model/table.js';
import { metrics } from '../telemetry/metrics.js';
import { traced } from '../telemetry/traces.js';
import { fullName, refuseIrreplaceable, refuseSystemDatabase, whyTidbIsNeeded } from '../write/eligibility.js';
import { ingest } from '../write/ingest/ingest.js';
import { keepsDefinition } from '../write/ingest/replacement.js';
import type { IngestRequest } from '../write/ingest/request.js';
import { ingestThroughTidb } from '../write/ingest/through-tidb.js';
import { refuseReadOnlyServer } from '../write/read-only.js';
import { checkedLoad } from './access/writes.js';
import type { Router } from './router.js';
import { noteTidbRoute } from './running/routes.js';
import type { Services } from './services.js';
import type { Scope, Transactions } from './transactions.js';

const WRITE_KINDS = { fail: 'insert', ignore: 'insert', replace: 'replace', merge: 'update' } as const;

/** Loads directly, or through TiDB. That is settled first, since an upload cannot be read twice. */
export async function runLoad(
  { services, transactions, router }: { services: Services; transactions: Transactions; router: Router },
  unchecked: IngestRequest,
  scope: Scope,
): Promise<number> {
  const request = await checkedLoad(services, unchecked);
  const route = router.allowed(scope);
  const direct = () => transactions.write(scope, (transaction, isLast) => ingest(transaction, request, isLast));
  if (!route) return direct();
  refuseSystemDatabase(request.database);
  const schema = await services.catalog.latest(scope.signal);
  const table = await storedTarget(schema, request);
  // A replace swaps a new table in wherever it can, which costs no DELETE.
  const forced = request.ifPresent === 'append' || transactions.isOnTidb ? router.forced(scope) : undefined;
  const reason = table && (forced ?? (await whyNotDirect(schema, table, request)));
  if (!table || !reason) return direct();

  refuseReadOnlyServer(services);
  transactions.refuseReadOnly();
  await route.join(`Loading '${fullName(table)}' needs TiDB, as ${reason}`, scope);
  noteTidbRoute(scope.signal);
  const rows = await traced('tidb', () => route.withLink(scope, (link) => ingestThroughTidb(link, table, request)));
  metrics?.count('tidb_loads', 1);
  services.log.info({ table: fullName(table), rows, reason }, 'Loaded through TiDB');
  return rows;
}

/** The table that is there and keeps its definition, if the load is for one. */
async function storedTarget(schema: Schema, request: IngestRequest): Promise<Table | undefined> {
  if (request.ifPresent === 'fail') return undefined;
  const table = await schema.findTable(schema.database(request.database), request.table);
  if (table?.kind === 'view' || table?.kind === 'sequence') {
    throw new TiflightError('invalid', `Cannot load '${fullName(table)}': it is a ${table.kind}. Name a table.`);
  }
  if (!table || request.ifPresent === 'append') return table;
  await refuseIrreplaceable(schema, table);
  return keepsDefinition(table, request) ? table : undefined;
}

function whyNotDirect(schema: Schema, table: Table, request: IngestRequest): Promise<string | undefined> {
  const given = new Set(request.schema.fields.map(({ name }) => foldName(name)));
  const defaulted = table.columns.filter(({ name }) => !given.has(foldName(name)));
  return whyTidbIsNeeded(schema, table, WRITE_KINDS[request.settings.onDuplicate], defaulted);
}

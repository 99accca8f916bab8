// The one place that decides whether work runs directly on TiKV or is handed to TiDB. Whether a direct query is a scan or
// needs DuckDB is the planner's business. A direct route may still find that it needs TiDB; dispatch.ts then hands over.

import type { Schema } from '../../catalog/catalog.js';
import { readNamedValues } from '../../catalog/system-tables.js';
import { TiflightError } from '../../model/errors.js';
import { foldName, isSystemSchema } from '../../model/names.js';
import type { Column, Table } from '../../model/table.js';
import type { TableName } from '../../sql/ast/node.js';
import { isDdl, isDml, isQuery } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import { unsupported } from '../../sql/errors.js';
import { type Token, tokenize } from '../../sql/syntax/lexer.js';
import { fullName, refuseIrreplaceable, type WriteKind, whyTidbIsNeeded } from '../../write/eligibility.js';
import { hasSameColumns, keepsDefinition } from '../../write/ingest/replacement.js';
import { type IngestRequest, mayCreate } from '../../write/ingest/request.js';
import { whyClusterNeedsTidb } from '../../write/release.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import type { StatementText } from '../statements/statement-text.js';
import { isSavepoint } from '../transaction/savepoints.js';
import { hintedVariable } from '../variables/hints.js';
import { asksForRowCounts } from '../variables/row-counts.js';
import { isRowSized } from './row-sized.js';
import { brokenAssumption, locksRows } from './statement-effects.js';

/** `executions` is the number of rows of parameters, and nothing if the statement is only described. */
type SqlWork = { kind: 'sql'; text: StatementText; executions: number | undefined };
/** `table` is nothing if it does not exist yet. */
type LoadWork = { kind: 'load'; schema: Schema; table: Table | undefined; request: IngestRequest };
/** A part of a job with many writers. `defaulted` are the columns that its data lacks. */
type UploadWork = { kind: 'upload'; schema: Schema; table: Table; write: WriteKind; defaulted: readonly Column[] };

export type RouteChoice = { route: 'direct' } | { route: 'tidb'; reason: string };

/** The gateway keeps the connection's state, so it runs these whichever route the rest take. */
const OWN_KINDS = ['begin', 'commit', 'rollback', 'use', 'set', 'cache-table'];
const WRITE_KINDS = {
  fail: 'insert',
  ignore: 'insert',
  replace: 'replace',
  merge: 'update',
  update: 'update',
} as const;
const ASKED_FOR = "tiflight_route is 'tidb'";

/**
 * Changes nothing. It may choose TiDB on a server that has none, and the caller then reports the reason as an error.
 */
export async function chooseRoute(
  work: SqlWork | LoadWork | UploadWork,
  state: ConnectionState,
  context: StatementContext,
): Promise<RouteChoice> {
  const reason = await (work.kind === 'sql'
    ? reasonForSql(work, state, context)
    : work.kind === 'load'
      ? reasonForLoad(work, state, context)
      : reasonForUpload(work, state, context));
  return reason === undefined ? { route: 'direct' } : { route: 'tidb', reason };
}

/** Why everything on this connection goes to TiDB, if it does. */
function reasonForConnection(state: ConnectionState, { settings }: StatementContext): string | undefined {
  if (state.route?.pinnedBy) return `the connection is pinned to TiDB (${state.route.pinnedBy})`;
  if (state.transactions.isOnTidb) return 'the transaction runs on TiDB';
  return settings.route === 'tidb' ? ASKED_FOR : undefined;
}

async function reasonForSql(
  { text, executions }: SqlWork,
  state: ConnectionState,
  context: StatementContext,
): Promise<string | undefined> {
  const { sql, statement, options, syntaxError, notForTidb } = text;
  if (syntaxError) return syntaxError.problem;
  if (OWN_KINDS.includes(statement.kind) || isSavepoint(statement)) return undefined;
  // A listing of what only the gateway knows, such as a catalog of files.
  if (notForTidb && statement.kind.startsWith('show-')) return undefined;
  if (asksForRowCounts(statement, sql)) return undefined;
  const forced = reasonForConnection(state, context);
  if (forced) return forced;
  const hasTidb = state.tidbFor(context) !== undefined;
  if (statement.kind === 'show-create-table' && hasTidb) return 'TiDB knows more table options';
  // The embedded cluster runs its own DDL.
  if (isDdl(statement)) return hasTidb || notForTidb ? 'it is DDL' : undefined;
  const subject = statement.kind === 'explain' ? statement.statement : statement;
  if (!isQuery(subject) && !isDml(subject)) return undefined;
  const hinted = hintedVariable(sql);
  if (hinted) return `a hint sets ${hinted}`;
  const tokens = (): Token[] => tokenize(sql, options);
  const assumption = brokenAssumption(await state.globals(context.signal), tokens);
  if (assumption) return unsupported(assumption).problem;
  if (!hasTidb) return undefined;
  if (/\b(update|share)\b/i.test(sql) && locksRows(tokens())) return 'only TiDB locks rows';
  const system = tableNamesIn(subject).find(({ database = state.database }) => isSystemSchema(database));
  if (system) return `it names the system schema ${system.database ?? state.database}`;
  if (!isDml(statement) || executions === undefined || notForTidb || state.transactions.isOpen) return undefined;
  const tableOf = async (name: TableName) => (await state.bindContext(context, undefined)).table(name);
  // A bad table name is left for the direct route to report.
  const isSmall = await isRowSized(statement, executions, tableOf).catch(() => false);
  return isSmall ? 'it writes few rows, in autocommit' : undefined;
}

/** Why a load needs TiDB. Nothing if it does not, or if it is invalid, which the direct route then reports. */
async function reasonForLoad(
  { schema, table, request }: LoadWork,
  state: ConnectionState,
  context: StatementContext,
): Promise<string | undefined> {
  const { writeLimits } = state.services;
  const ofCluster = async () =>
    whyClusterNeedsTidb(schema.release, await readNamedValues(schema, 'global_variables'), writeLimits);
  if (!table) return mayCreate(request) ? ofCluster() : undefined;
  if (request.ifPresent === 'fail') return undefined;
  if (table.kind === 'view' || table.kind === 'sequence') {
    throw new TiflightError('invalid', `Cannot load '${fullName(table)}': it is a ${table.kind}. Name a table.`);
  }
  if (request.ifPresent === 'replace') {
    await refuseIrreplaceable(schema, table);
    if (!keepsDefinition(table, request)) return hasSameColumns(table, request) ? ofCluster() : undefined;
  }
  // A replace is direct wherever it can be, since it then costs no DELETE.
  const followsConnection = request.ifPresent === 'append' || state.transactions.isOnTidb;
  const forced = followsConnection ? reasonForConnection(state, context) : undefined;
  const given = new Set(request.schema.fields.map(({ name }) => foldName(name)));
  const { onDuplicate } = request.settings;
  const defaulted = onDuplicate === 'update' ? [] : table.columns.filter(({ name }) => !given.has(foldName(name)));
  return forced ?? whyTidbIsNeeded(schema, table, WRITE_KINDS[onDuplicate], defaulted, writeLimits);
}

/** An upload belongs to its job and not to the connection, so a pin or a transaction on TiDB does not count. */
async function reasonForUpload(
  { schema, table, write, defaulted }: UploadWork,
  { services }: ConnectionState,
  { settings }: StatementContext,
): Promise<string | undefined> {
  return settings.route === 'tidb' ? ASKED_FOR : whyTidbIsNeeded(schema, table, write, defaulted, services.writeLimits);
}

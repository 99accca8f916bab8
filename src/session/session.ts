import type { ColumnType } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import type { ResultColumn } from '../model/result-column.js';
import type { TableName } from '../sql/ast/node.js';
import type { Constant } from '../sql/bound/expr.js';
import { outcomeOf } from '../telemetry/traces.js';
import { abortable } from '../util/abort.js';
import { thenYield } from '../util/time-slice.js';
import { ingestInChunks } from '../write/ingest/chunks.js';
import type { Loaded } from '../write/ingest/counts.js';
import { type IngestRequest, refuseUpdateOfNewTable } from '../write/ingest/request.js';
import { changesCluster, qualified, type Subject, subjectOf } from './audit/subject.js';
import { AuditTrail } from './audit/trail.js';
import { ConnectionState, DEFAULT_DATABASE } from './connection-state.js';
import type { Place } from './names/client-names.js';
import type { Listing } from './names/listing.js';
import { namedTables, refuseLostDatabase } from './names/lost-database.js';
import { dispatch } from './routing/dispatch.js';
import { describeOnTidb, executeOnTidb } from './routing/tidb-statements.js';
import { processColumns, processCommandOf, runProcessCommand } from './running/commands.js';
import type { Activity } from './running/overseen.js';
import type { Services } from './services.js';
import { noProgress, type StatementContext } from './statement-context.js';
import { DirectStatements } from './statements/direct-statements.js';
import { runLoad } from './statements/loads.js';
import { parameterTypes } from './statements/parameters.js';
import { checkQuotedColumns } from './statements/quoted-columns.js';
import { DONE, type ParsedStatement, type StatementResult } from './statements/result.js';
import { readStatement } from './statements/statement-text.js';
import { TemporaryStatements } from './statements/temporary.js';
import type { SavepointStep } from './transaction/savepoints.js';
import type { Transactions } from './transaction/transactions.js';

export type Upload = Pick<IngestRequest, 'table' | 'ifMissing' | 'ifPresent' | 'schema' | 'batches'> & {
  catalog?: string;
  database?: string;
  isTemporary?: boolean;
};

/**
 * One client connection, with nothing of Flight in it. A statement is parsed here, placed in time (history/), given a route
 * (routing/choose-route.ts), and run either directly (statements/) or on TiDB (routing/tidb-route.ts). What lasts between
 * statements, such as the variables and the transaction, is in connection-state.ts.
 */
export class Session {
  readonly transactions: Transactions;
  readonly state: ConnectionState;
  readonly temporary: TemporaryStatements;
  readonly trail: AuditTrail;
  /** The current database of an earlier connection that lost its socket, and may have been this client's. */
  private lostDatabase: string | undefined;
  private readonly direct: DirectStatements;
  /** The loads that are running or cleaning up, each with its signal. */
  private readonly loads = new Map<Promise<Loaded>, AbortSignal>();

  constructor(
    readonly services: Services,
    private readonly activity: Activity,
  ) {
    this.state = new ConnectionState(services);
    this.transactions = this.state.transactions;
    this.direct = new DirectStatements(this.state);
    this.temporary = new TemporaryStatements(this.state);
    this.trail = new AuditTrail(services);
    this.transactions.onEvent = (event) => this.trail.transactionEvent(event);
  }

  /** Makes the statement context of one call. `overrides` are `tiflight_…` variables that hold for that call only. */
  context(signal: AbortSignal, overrides?: ReadonlyMap<string, string>): StatementContext {
    const settings = this.state.variables.querySettings(this.services.settings, overrides);
    const { user } = this.services;
    const resourceGroup = user?.profile?.resourceGroup;
    return {
      signal,
      settings: user ? { ...settings, userName: user.name, ...(resourceGroup && { resourceGroup }) } : settings,
      user,
      progress: noProgress(),
    };
  }

  async parse(sql: string, signal: AbortSignal): Promise<ParsedStatement> {
    refuseLongSql(sql, this.services.serverLimits.sqlLength);
    const { sqlMode } = await this.state.resultSettings(signal);
    const options = {
      ansiQuotes: sqlMode.has('ANSI_QUOTES'),
      pipesAsConcat: sqlMode.has('PIPES_AS_CONCAT'),
      noBackslashEscapes: sqlMode.has('NO_BACKSLASH_ESCAPES'),
      mostTokens: this.services.serverLimits.sqlTokens,
    };
    const text = await thenYield(signal, () => readStatement(sql, options));
    return { ...text, notForTidb: this.state.names.resolve(text.statement, sql, this.state.database) };
  }

  /** Whether `parse` may change the names in a statement, so that its text alone would not give the same tree. */
  get rewritesNames(): boolean {
    return this.state.names.mayRewrite;
  }

  /** The columns that the statement would give, without running it; nothing if it gives no rows. */
  async describe(given: ParsedStatement, call: StatementContext): Promise<ResultColumn[] | undefined> {
    const command = processCommandOf(given);
    if (command) return processColumns(command);
    const parsed = await this.temporary.confine(given, call);
    if (this.temporary.dropOf(parsed)) return undefined;
    const context = await this.state.history.enter(parsed, call, 'describe');
    await checkQuotedColumns(this.state, parsed, context);
    return this.trail.checking(
      () => subjectOf(parsed, this.state.database),
      context,
      () =>
        dispatch(this.state, parsed, context, {
          direct: () => this.direct.describe(parsed, context),
          tidb: (route, request) => describeOnTidb(route, request, context),
        }),
    );
  }

  /** Anything but a query has had its effect when this returns: drivers may never fetch its result. */
  async execute(given: ParsedStatement, call: StatementContext): Promise<StatementResult> {
    const command = processCommandOf(given);
    if (command) return runProcessCommand(command, { ...this.services, ...this.activity }, call, this.trail.address);
    await this.awaitCancelledLoads(call.signal);
    const parsed = await this.temporary.confine(given, call);
    const parameterRows = checkedParameters(parsed);
    await this.refuseLostDatabase(() => namedTables(parsed.statement), call);
    const drop = this.temporary.dropOf(parsed);
    if (drop) return this.temporary.drop(drop, call).then(() => DONE);
    const context = await this.state.history.enter(parsed, call, 'execute');
    await checkQuotedColumns(this.state, parsed, context);
    const run = () =>
      dispatch(this.state, parsed, context, {
        executions: parameterRows.length,
        direct: () => this.direct.execute(parsed, parameterRows, context),
        tidb: (route, request) => executeOnTidb(this.state, route, request, parameterRows, context),
      });
    const { database } = this.state;
    // In text that does not parse, a bare word may be a value whose quotes were forgotten.
    const isWrite = (error?: unknown) =>
      !(parsed.syntaxError && error && outcomeOf(error) !== 'undetermined') &&
      changesCluster(parsed, context.progress.route === 'tidb');
    const writtenBy = (result: StatementResult) => ({ rows: result.kind === 'done' ? result.affectedRows : undefined });
    return this.trail.writing(() => subjectOf(parsed, database), context, run, writtenBy, isWrite);
  }

  /** The stored name of a load's database, and what its values are cast under. */
  async loadTarget({ catalog, database: written }: Pick<Upload, 'catalog' | 'database'>, context: StatementContext) {
    this.state.history.refuseWrite(context);
    const database = this.state.names.loadTarget({ catalog, database: written }, this.state.database);
    return { database, binding: (await this.state.bindContext(context, undefined)).binding };
  }

  loadSubject(action: string, { database, table }: Pick<Upload, 'database' | 'table'>): Subject {
    return { action, tables: [qualified(database ?? this.state.database, table)] };
  }

  async ingest(upload: Upload, context: StatementContext): Promise<number> {
    await this.awaitCancelledLoads(context.signal);
    this.state.lastLoad = undefined;
    const load = this.load(upload, context);
    this.loads.set(load, context.signal);
    const { rows, counts } = await load.finally(() => this.loads.delete(load));
    this.state.lastLoad = counts;
    return rows;
  }

  /** A client learns of its cancel at once, while the table that its load made has still to be dropped. */
  private async awaitCancelledLoads(signal: AbortSignal): Promise<void> {
    const cancelled = [...this.loads].flatMap(([load, { aborted }]) => (aborted ? [load] : []));
    if (cancelled.length > 0) await abortable(Promise.allSettled(cancelled), signal);
  }

  async awaitLoads(): Promise<void> {
    await Promise.allSettled(this.loads.keys());
  }

  async listing(signal: AbortSignal): Promise<Listing> {
    await this.awaitCancelledLoads(signal);
    return this.state.listing(signal);
  }

  get place(): Place {
    return this.state.names.current(this.state.database);
  }

  /** What USE has chosen, if that is not where a connection begins. */
  get chosenDatabase(): string | undefined {
    return this.state.database === DEFAULT_DATABASE ? undefined : this.state.database;
  }

  suspectDatabase(database: string): void {
    this.lostDatabase = database;
  }

  hasSet(variable: string): boolean {
    return this.state.variables.has(variable);
  }

  async variableValues({ settings, signal }: StatementContext) {
    return this.state.variables.all(settings, await this.state.resultSettings(signal));
  }

  parameterTypes({ statement }: ParsedStatement, context: StatementContext): Promise<ColumnType[]> {
    return parameterTypes(statement, () => this.state.bindContext(context, undefined));
  }

  savepoint(step: SavepointStep, context: StatementContext): Promise<void> {
    return this.direct.savepoint(step, context);
  }

  async close(): Promise<void> {
    this.state.route?.dropResults();
    await this.transactions.close();
    await this.temporary.close();
    this.state.route?.close();
  }

  private async load(upload: Upload, context: StatementContext): Promise<Loaded> {
    await this.refuseLostDatabase(() => [{ database: upload.database, name: upload.table }], context);
    const request = { ...upload, ...context, ...(await this.loadTarget(upload, context)) };
    refuseUpdateOfNewTable(request);
    if (upload.isTemporary) return this.temporary.load(request, upload.database !== undefined, context);
    await this.temporary.refuseHidden({ database: request.database, name: request.table }, context);
    const method = context.settings.loadMethod === 'import' ? 'import' : 'load';
    const subject = () => this.loadSubject(upload.ifPresent === 'replace' ? `replace by ${method}` : method, request);
    const load = (part: IngestRequest) =>
      this.trail.writing(
        subject,
        context,
        () => runLoad(this.state, part, context),
        ({ rows }) => ({ rows }),
      );
    if (context.settings.chunkRows === 0) return load(request);
    if (!this.transactions.isOpen) return ingestInChunks(request, context.settings.chunkRows, load);
    throw new TiflightError(
      'invalid',
      'A load in chunks commits as it goes. Turn autocommit on, or set tiflight_chunk_rows to 0',
    );
  }

  private async refuseLostDatabase(tables: () => Pick<TableName, 'database' | 'name'>[], { signal }: StatementContext) {
    if (this.lostDatabase === undefined || this.state.chosenDatabase !== undefined) return;
    const names = tables().flatMap(({ database, name }) => (database === undefined ? [name] : []));
    if (names.length > 0)
      await refuseLostDatabase(await this.services.catalog.latest(signal), this.lostDatabase, names);
  }
}

/** One row of parameters for each execution. A statement without parameters gets one empty row. */
function checkedParameters({ statement: { parameterCount }, parameters }: ParsedStatement): Constant[][] {
  const rows = parameters && (parameters.length > 0 || parameterCount > 0) ? parameters : [[]];
  const odd = rows.find((row) => row.length !== parameterCount);
  if (!odd) return rows;
  const message = `The statement has ${parameterCount} parameters, and ${odd.length} values are bound to it`;
  throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.WrongArguments });
}

function refuseLongSql({ length }: string, most: number): void {
  if (length <= most) return;
  const problem = `The statement has ${length} characters, and the most is ${most}`;
  throw new TiflightError('exhausted', problem, {
    remedy: 'Load long lists into a table, or raise --max-sql-mib',
    mysqlCode: MysqlCode.NetPacketTooLarge,
  });
}

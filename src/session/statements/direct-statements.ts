import { checkExplain } from '../../auth/privileges/reads.js';
import { checkDdl } from '../../auth/privileges/writes.js';
import { readCounters } from '../../catalog/counters.js';
import { needsTidb, TiflightError } from '../../model/errors.js';
import { CATALOG_NAME } from '../../model/names.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Table } from '../../model/table.js';
import type { ConstantPlan, QueryPlan } from '../../planner/plan.js';
import { resultColumns } from '../../planner/plan-query.js';
import type { DdlStatement } from '../../sql/ast/ddl.js';
import type { Query } from '../../sql/ast/query.js';
import type { Begin, CacheTable, EndTransaction, Explain, SetItem, Use } from '../../sql/ast/statement.js';
import { type Dml, isDdl, isDml, isQuery, statementName } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import type { Constant } from '../../sql/bound/expr.js';
import { unsupported } from '../../sql/errors.js';
import { refuseReadOnlyServer } from '../../write/read-only.js';
import type { ConnectionState } from '../connection-state.js';
import type { Place } from '../names/client-names.js';
import { Listing, withoutPrefix } from '../names/listing.js';
import { atSnapshot } from '../routing/tidb-route.js';
import type { StatementContext } from '../statement-context.js';
import { isSavepoint, type SavepointStep } from '../transaction/savepoints.js';
import { refuseOtherCharsets } from '../variables/assignments.js';
import type { BindContext } from './bind-context.js';
import { runCacheStatement } from './cache.js';
import { checkPrepared, runDml } from './dml.js';
import { explainColumns, explanation } from './explain.js';
import { QueryPlanning } from './query-planning.js';
import { DONE, type ParsedStatement, type RowsResult, type StatementResult } from './result.js';
import { isShow, type Show, show } from './show.js';
import { createStatement } from './show-create.js';
import type { StatementText } from './statement-text.js';

/** A longer statement would make its ticket too large. */
const MAX_FALLBACK_LENGTH = 1 << 16;

const SNAPSHOT_VARIABLE = /tiflight_snapshot_ts|tidb_current_ts/i;

/** The other forms of EXPLAIN give TiDB's own plan. */
export const isDirectExplain = ({ format, statement }: Explain): boolean => format === undefined && isQuery(statement);

/** Runs a connection's statements on the direct routes. What they cannot run throws `needs-tidb`. */
export class DirectStatements {
  constructor(private readonly state: ConnectionState) {}

  async describe(
    { statement, parameters }: ParsedStatement,
    call: StatementContext,
  ): Promise<ResultColumn[] | undefined> {
    const context = isQuery(statement) ? await this.state.history.ofQuery(statement, parameters?.[0], call) : call;
    const isTidbs = statement.kind === 'other' || (statement.kind === 'explain' && !isDirectExplain(statement));
    if (isTidbs) throw unsupported(statementName(statement));
    await checkPrepared(context.user, statement, () => this.state.describeContext(context));
    if (statement.kind === 'explain') return explainColumns(statement.analyze);
    if (isShow(statement)) return (await this.show(statement, context)).columns;
    if (!isQuery(statement)) return undefined;
    return resultColumns(await (await this.state.describeContext(context)).bind(statement, parameters?.[0]));
  }

  async execute(
    parsed: ParsedStatement,
    parameterRows: Constant[][],
    context: StatementContext,
  ): Promise<StatementResult> {
    const { sql, statement } = parsed;
    if (isDml(statement)) return { kind: 'done', affectedRows: await this.write(statement, parameterRows, context) };
    if (parameterRows.length !== 1) throw unsupported('this statement with other than one row of parameters');
    if (isQuery(statement)) return this.query(statement, parsed, parameterRows[0], context);
    if (isShow(statement))
      return { kind: 'rows', maxEndpoints: 1, plan: await this.show(statement, context), regions: undefined };
    if (statement.kind === 'explain') return this.explain(statement, parameterRows[0], context);
    if (statement.kind === 'cache-table')
      return { kind: 'done', affectedRows: await this.cacheTable(statement, context) };
    if (statement.kind === 'use') await this.use(statement, context.signal);
    else if (statement.kind === 'set') await this.set(statement.items, sql, context);
    else if (statement.kind === 'begin') await this.begin(statement, context);
    else if (statement.kind === 'commit' || statement.kind === 'rollback') await this.end(statement, context);
    else if (isSavepoint(statement)) await this.savepoint(statement, context);
    else if (isDdl(statement)) await this.runDdl(statement, sql, context);
    else throw unsupported(statementName(statement));
    return DONE;
  }

  savepoint(step: SavepointStep, context: StatementContext): Promise<void> {
    const runOnTidb = async (sql: string) => this.state.route?.withLink(context, (link) => link.execute({ sql }));
    return this.state.transactions.savepoint(step, context, runOnTidb);
  }

  private async query(
    query: Query,
    text: StatementText,
    parameters: Constant[],
    context: StatementContext,
  ): Promise<StatementResult> {
    const queryContext = await this.state.history.ofQuery(query, parameters, context);
    // A pool's SELECT 1 must not tie an idle connection to a snapshot.
    const needsSnapshot = tableNamesIn(query).length > 0 || SNAPSHOT_VARIABLE.test(text.sql);
    const planning = new QueryPlanning(this.state, query, parameters, queryContext);
    const { binder, plan, rows } = await planning.run(text, needsSnapshot);
    const open = () => this.open(plan, binder, text, parameters, context);
    return rows ? { kind: 'tiny', plan, rows, privileges: [...binder.privileges], open } : open();
  }

  private async open(
    plan: QueryPlan,
    binder: BindContext,
    { sql, notForTidb }: StatementText,
    parameters: Constant[],
    context: StatementContext,
  ): Promise<RowsResult> {
    const opened = await this.state.services.queries.open(plan, context.signal);
    const privileges = [...binder.privileges];
    const isWhole = (opened.regions?.length ?? 1) === 1 && !this.state.transactions.hasDirectWrites;
    const rows = { kind: 'rows', maxEndpoints: context.settings.maxEndpoints, privileges, ...opened } as const;
    if (!isWhole || notForTidb || !this.state.tidbFor(context) || sql.length > MAX_FALLBACK_LENGTH) return rows;
    const { timeZone, ...link } = atSnapshot(await this.state.linkContext(context.signal), plan.snapshotTs);
    return { ...rows, fallback: { ...link, sql, parameters, zoneName: binder.binding.timeZone.name } };
  }

  private async explain(
    { statement, analyze, format }: Explain,
    parameters: Constant[],
    context: StatementContext,
  ): Promise<StatementResult> {
    if (format !== undefined) throw unsupported('EXPLAIN FORMAT');
    if (!isQuery(statement)) throw unsupported(`EXPLAIN ${statementName(statement)}`);
    const binder = await this.state.readContext(await this.state.history.ofQuery(statement, parameters, context));
    const plan = await binder.plan(await binder.bind(statement, parameters));
    await checkExplain(context.user, binder.privileges);
    const meter = analyze ? await this.state.services.queries.measure(plan, context.signal) : undefined;
    return { kind: 'rows', maxEndpoints: 1, plan: explanation(plan, meter), regions: undefined };
  }

  private async cacheTable(statement: CacheTable, context: StatementContext): Promise<number> {
    try {
      const binder = await this.state.describeContext(context);
      return await runCacheStatement(statement, binder, this.state.services.queries, context.signal);
    } catch (error) {
      // TiDB has no such statement.
      throw needsTidb(error) ? error.with({ kind: 'unsupported' }) : error;
    }
  }

  private async write(statement: Dml, parameterRows: Constant[][], context: StatementContext): Promise<number> {
    const { queries } = this.state.services;
    this.state.lastWrite = undefined;
    const result = await this.state.transactions.writeRepeatably(context, (transaction, isLast) => {
      const binderOf = () => this.state.writeContext(context, transaction);
      return runDml({ statement, parameterRows, transaction, isLast, binderOf, queries, signal: context.signal });
    });
    this.state.lastWrite = result;
    return result.affected;
  }

  private async use(statement: Use, signal: AbortSignal): Promise<void> {
    this.state.chosenDatabase = await this.state.names.use(
      statement,
      await this.state.listing(signal),
      this.state.database,
    );
  }

  private async show(statement: Show, context: StatementContext): Promise<ConstantPlan> {
    const { services, transactions } = this.state;
    const { binding, schema } = await this.state.bindContext(context, undefined);
    const temporary = ({ catalog, database }: Place, name: string) =>
      catalog === CATALOG_NAME
        ? transactions.temporaryTables.find(withoutPrefix(services, database), name)?.table
        : undefined;
    const placeOf = (written: Partial<Place>) => this.state.names.place(written, this.state.database);
    const definitionOf = async (table: Table) => {
      // A view's text takes a privilege of its own, which only TiDB checks.
      if (table.files || (table.view && context.user)) throw unsupported(`SHOW CREATE TABLE of '${table.name}'`);
      return createStatement(table, await readCounters(schema, table), binding.timeZone);
    };
    return show(statement, {
      listing: await Listing.open(services, schema),
      binding,
      placeOf,
      temporary,
      definitionOf,
    });
  }

  private async set(items: readonly SetItem[], sql: string, context: StatementContext): Promise<void> {
    refuseOtherCharsets(items);
    const history = await this.state.history.prepare(items, sql, context);
    const { others, apply } = this.state.transactionVariables.prepare(history.others);
    const hasTidb = this.state.tidbFor(context) !== undefined;
    this.state.variables.set(others, { hasTidb, isPinned: this.state.route?.pinnedBy !== undefined });
    history.apply();
    await apply(context);
  }

  private async begin(statement: Begin, context: StatementContext): Promise<void> {
    const { readOnly, consistentSnapshot } = statement;
    const pastTs = await this.state.history.ofTransaction(statement, context);
    if (pastTs) return this.state.transactions.begin(context, { isReadOnly: true, isRepeatable: true }, pastTs);
    const isForTidb = context.settings.route === 'tidb' || this.state.route?.pinnedBy !== undefined;
    if (consistentSnapshot && isForTidb) throw unsupported('a snapshot for statements that go to TiDB');
    return this.state.transactions.begin(context, { isReadOnly: readOnly, isRepeatable: consistentSnapshot === true });
  }

  private async end({ kind, completion }: EndTransaction, context: StatementContext): Promise<void> {
    if (completion) throw unsupported(`${kind.toUpperCase()} with ${completion.toUpperCase()}`);
    if (kind === 'commit') this.state.transactions.refuseStrayCommit();
    await this.state.transactions.end(kind, context);
  }

  private async runDdl(statement: DdlStatement, sql: string, context: StatementContext): Promise<void> {
    const { sqlServer } = this.state.services;
    refuseReadOnlyServer(this.state.services);
    await checkDdl(context.user, statement, this.state.database);
    if (!sqlServer) throw new TiflightError('unsupported', 'DDL is run by TiDB. Start tiflight with --tidb HOST:PORT');
    await this.state.transactions.end('commit', context);
    const { timeZone } = await this.state.resultSettings(context.signal);
    await sqlServer.runDdl(sql, { database: this.state.database, timeZone: timeZone.name });
  }
}

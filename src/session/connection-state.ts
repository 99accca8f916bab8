import type { Schema } from '../catalog/catalog.js';
import type { WriteResult } from '../model/write-result.js';
import type { LinkContext } from '../tidb/link.js';
import type { RowCounts } from '../write/ingest/counts.js';
import type { Transaction } from '../write/transaction/transaction.js';
import { History } from './history/history.js';
import { schemaOf } from './history/past.js';
import { ClientNames } from './names/client-names.js';
import { Listing } from './names/listing.js';
import { TidbRoute } from './routing/tidb-route.js';
import type { Services } from './services.js';
import type { StatementContext } from './statement-context.js';
import { BindContext } from './statements/bind-context.js';
import { Transactions } from './transaction/transactions.js';
import { readRowCount } from './variables/row-counts.js';
import { defaultIsolation, TransactionVariables } from './variables/transaction-variables.js';
import { type ResultSettings, Variables } from './variables/variables.js';

export const DEFAULT_DATABASE = 'test';

/** What a connection keeps between statements. It also makes each statement's `BindContext`. */
export class ConnectionState {
  readonly transactions: Transactions;
  readonly variables = new Variables();
  readonly transactionVariables: TransactionVariables;
  readonly route: TidbRoute | undefined;
  readonly history: History;
  readonly names: ClientNames;
  /** What USE has chosen, if anything. */
  chosenDatabase: string | undefined;
  /** Nothing if there has been no load, if the last one failed, or if its counts are not known. */
  lastLoad: RowCounts | undefined;
  /** Of the last statement that wrote, on either route. Nothing if it failed. */
  lastWrite: WriteResult | undefined;

  constructor(readonly services: Services) {
    this.names = new ClientNames(services);
    this.transactions = new Transactions(services, async (signal) => defaultIsolation(await this.globals(signal)));
    this.transactionVariables = new TransactionVariables(this.transactions);
    const tidb = services.sqlServer?.tidb;
    const account = tidb && { tidb, login: tidb.serviceLogin };
    this.route = account && new TidbRoute(services, account, this.transactions, this);
    this.history = new History(services.cluster, this.transactions, {
      binding: async (context) => (await this.bindContext(context, undefined)).binding,
      tidb: (context) => this.tidbFor(context),
    });
  }

  get database(): string {
    return this.chosenDatabase ?? DEFAULT_DATABASE;
  }

  /** Nothing if there is no TiDB, or the statement may not use it. */
  tidbFor({ settings }: StatementContext): TidbRoute | undefined {
    return settings.route === 'direct' ? undefined : this.route;
  }

  async listing(signal: AbortSignal): Promise<Listing> {
    return Listing.open(this.services, await this.services.catalog.latest(signal));
  }

  /**
   * For a statement that reads rows, which may fix the transaction's snapshot. If the statement takes a new timestamp,
   * `onTimestamp` is told of it before the schema is read.
   */
  async readContext(context: StatementContext, onTimestamp?: (ts: bigint) => void): Promise<BindContext> {
    if (context.past && !this.transactions.pastTs) return this.bindContext(context, undefined);
    return this.bindContext(context, await this.transactions.forRead(context.signal), onTimestamp);
  }

  /** For a statement that sees the transaction's tables and reads none of their rows. */
  describeContext(context: StatementContext): Promise<BindContext> {
    return this.bindContext(context, context.past && !this.transactions.pastTs ? undefined : this.transactions.peek());
  }

  async writeContext(context: StatementContext, transaction: Transaction): Promise<BindContext> {
    return this.contextAt(await transaction.currentSchema(context.signal), context, transaction, true);
  }

  async bindContext(
    context: StatementContext,
    transaction: Transaction | undefined,
    onTimestamp?: (ts: bigint) => void,
  ): Promise<BindContext> {
    const { signal, past } = context;
    const isAtSnapshot = transaction && this.transactions.isolation !== 'READ-COMMITTED';
    const schema = await (isAtSnapshot
      ? transaction.schema(signal)
      : schemaOf(this.services, past, signal, onTimestamp));
    return this.contextAt(schema, context, transaction, false);
  }

  private async contextAt(
    schema: Schema,
    { settings, signal, past, progress }: StatementContext,
    transaction: Transaction | undefined,
    isForWrite: boolean,
  ): Promise<BindContext> {
    progress.snapshots.add(schema.reader.snapshot.ts);
    const globals = await this.globals(signal);
    const resultSettings = this.variables.resultSettings(globals);
    const variable = (name: string) =>
      this.transactionVariables.read(name, schema.reader.snapshot.ts, globals) ??
      this.history.read(name) ??
      this.variables.read(name, settings, resultSettings) ??
      readRowCount(name, this.lastLoad, this.lastWrite);
    const shown = { shownDatabase: this.names.current(this.database).database, showsRowId: settings.showRowid };
    const { user, housekeeper, sqlServer } = this.services;
    const identity = (housekeeper ?? sqlServer)?.identity();
    const connection = {
      ...resultSettings,
      ...shown,
      database: this.database,
      variable,
      serverVersion: identity?.version,
      account: user ? `${user.name}@${user.profile?.host ?? '%'}` : identity?.account,
      isHistorical: past !== undefined,
    };
    const { temporaryTables } = this.transactions;
    return new BindContext(this.services, schema, settings, connection, transaction, isForWrite, temporaryTables);
  }

  async resultSettings(signal: AbortSignal): Promise<ResultSettings> {
    return this.variables.resultSettings(await this.globals(signal));
  }

  async linkContext(signal: AbortSignal): Promise<LinkContext> {
    const settings = await this.resultSettings(signal);
    const { timeZone, mayCutGroupConcat } = settings;
    return { database: this.database, variables: this.variables.forTidb(settings), timeZone, mayCutGroupConcat };
  }

  /** The values that the connection begins with: TiDB's global ones, and over them what `init_connect` sets. */
  async globals(signal: AbortSignal): Promise<ReadonlyMap<string, string>> {
    const { globals, catalog, user } = this.services;
    const values = await globals.at(() => catalog.latest(signal));
    const own = user?.profile?.variables;
    return own?.size ? new Map([...values, ...own]) : values;
  }
}

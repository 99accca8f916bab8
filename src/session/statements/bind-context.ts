import { tableFor } from '../../auth/privileges/lookup.js';
import { checkReads, type NamedTable } from '../../auth/privileges/reads.js';
import type { Privilege } from '../../auth/users/user.js';
import type { Schema } from '../../catalog/catalog.js';
import { physicalMs } from '../../kv/timestamp.js';
import { TiflightError } from '../../model/errors.js';
import { CATALOG_NAME, foldName } from '../../model/names.js';
import type { TableStatistics } from '../../model/statistics.js';
import type { Table } from '../../model/table.js';
import type { QueryPlan } from '../../planner/plan.js';
import { allowsCache, WRITERS_READS } from '../../planner/read-options.js';
import { planWithJoinKeys } from '../../query/join-keys.js';
import type { QuerySettings } from '../../settings/query-settings.js';
import { BUILD } from '../../settings/version.js';
import type { Node, TableName } from '../../sql/ast/node.js';
import type { Query } from '../../sql/ast/query.js';
import type { StatementInputs } from '../../sql/binder/environment.js';
import { tableNamesIn, viewQuery } from '../../sql/binder/from/table-names.js';
import { bindQuery } from '../../sql/binder/query.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { BoundQuery } from '../../sql/bound/relation.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { createBinding } from '../../sql/functions/binding.js';
import type { Binding, BindSettings } from '../../sql/functions/definition.js';
import type { TableAction } from '../../tidb/probes.js';
import { thenYield } from '../../util/time-slice.js';
import { fullName } from '../../write/eligibility.js';
import type { TemporaryTables } from '../../write/temporary/tables.js';
import type { Transaction } from '../../write/transaction/transaction.js';
import { catalogNamed } from '../names/listing.js';
import type { Services } from '../services.js';
import { refuseUnfollowedModes } from '../variables/sql-mode.js';

const noHistory = (table: Table): TiflightError =>
  new TiflightError('invalid', `The temporary table '${fullName(table)}' has no history to read`, {
    remedy: 'Read the present, or load a stored table',
  });

/** Loads what one statement needs at its snapshot, and hands it to the binder and the planner, which do no I/O. */
export class BindContext {
  readonly binding: Binding;
  /** The privileges that were checked for the tables bound so far. Tickets carry them, to be checked again. */
  readonly privileges = new Set<Privilege>();

  constructor(
    private readonly services: Services,
    readonly schema: Schema,
    readonly settings: QuerySettings,
    connection: Omit<BindSettings, 'newCollations' | 'nowMicros'>,
    private readonly transaction: Transaction | undefined,
    private readonly isForWrite: boolean,
    private readonly temporaryTables: TemporaryTables,
  ) {
    refuseUnfollowedModes(connection.sqlMode);
    // The snapshot of a transaction, or of history, may be long past.
    const nowMicros =
      (transaction?.startTs || connection.isHistorical ? Date.now() : physicalMs(schema.reader.snapshot.ts)) * 1000;
    this.binding = createBinding({ ...connection, newCollations: schema.newCollations, nowMicros, build: BUILD });
  }

  /** Finds a table, and checks that the user is allowed `actions` on it. */
  async table(name: TableName, actions: readonly TableAction[] = ['describe']): Promise<Table> {
    const temporary = this.temporary(name);
    if (temporary) return temporary;
    const wanted = { database: name.database ?? this.binding.database, name: name.name, actions };
    const user = this.services.files.names.includes(name.catalog ?? '') ? undefined : this.services.user;
    return tableFor(user, this.schema, wanted, this.find(name));
  }

  /** It hides a stored table of its name, and takes no privilege. */
  private temporary({ catalog = CATALOG_NAME, database = this.binding.database, name }: TableName): Table | undefined {
    return foldName(catalog) === CATALOG_NAME ? this.temporaryTables.find(database, name)?.table : undefined;
  }

  private async find({ catalog, database = this.binding.database, name }: TableName): Promise<Table> {
    const own = catalogNamed(this.services, catalog ?? CATALOG_NAME);
    if (own !== CATALOG_NAME) return this.services.files.provider(own, this.schema.reader).table(database, name);
    return this.transaction?.ownTables.find(database, name) ?? this.schema.tableIn(database, name);
  }

  /** Without `parameters` the query can only be described. */
  async bind(query: Query, parameters: readonly Constant[] | undefined, binding = this.binding): Promise<BoundQuery> {
    const tables = await this.tablesOf(query);
    return thenYield(this.schema.reader.signal, () => bindQuery(query, { binding, tables, parameters }));
  }

  /**
   * Loads the tables that a statement and its views name, and returns a lookup for the binder. A name may turn out to
   * be a common table expression's, so a failure to load it is thrown only when it is looked up.
   */
  async tablesOf(statement: Node): Promise<StatementInputs['tables']> {
    const keyOf = ({ catalog, database, name }: TableName) => JSON.stringify([catalog, database, name]);
    const sources = new Map<string, NamedTable>();
    const temporaries = new Map<string, Table>();
    const sourcesIn = (node: Node, own: string) =>
      tableNamesIn(node).flatMap((written) => {
        const name = { ...written, database: written.database ?? own };
        const temporary = node === statement ? this.temporary(name) : undefined;
        if (temporary) {
          temporaries.set(keyOf(name), temporary);
          return [];
        }
        const source = sources.get(keyOf(name)) ?? { name, inner: [] };
        sources.set(keyOf(name), source);
        return source;
      });
    const own = sourcesIn(statement, this.binding.database);
    for (const source of sources.values()) {
      try {
        const table = await this.find(source.name);
        if (table.view) source.inner = sourcesIn(viewQuery(table), table.database.name);
        source.table = table;
      } catch (error) {
        source.failure = error;
      }
    }
    const { services, schema } = this;
    if (services.user) await checkReads(services, services.user, schema, own);
    return (name, isInView) => {
      const temporary = isInView ? undefined : temporaries.get(keyOf(name));
      if (temporary && this.binding.isHistorical) throw noHistory(temporary);
      if (temporary) return temporary;
      const { table, failure, privilege } = sources.get(keyOf(name)) ?? {};
      if (failure) throw failure;
      if (privilege) this.privileges.add(privilege);
      if (table) return table;
      throw new TiflightError('internal', `The binder asked for '${name.name}', which the statement does not name`);
    };
  }

  /**
   * Whether a plan that was made for `table` suits a query whose one table is `name`. If so, this has done all else
   * that binding and planning would: privileges are checked, and the transaction knows of the read.
   */
  async mayReuse(name: TableName, query: Query, table: Table): Promise<boolean> {
    const tables = await this.tablesOf(query);
    try {
      if (
        tables({ ...name, database: name.database ?? this.binding.database }) !== table ||
        this.transaction?.hasWrites
      )
        return false;
    } catch {
      // Binding reports it.
      return false;
    }
    this.noteRead(table);
    return true;
  }

  async plan(query: BoundQuery): Promise<QueryPlan> {
    const { schema, binding } = this;
    const settings =
      this.isForWrite || this.transaction?.hasWrites ? { ...this.settings, ...WRITERS_READS } : this.settings;
    const statistics = new Map<number, TableStatistics>();
    const writtenViews = new Map<number, string>();
    for (const step of stepsOf(query.relation)) {
      if (step.kind !== 'table') continue;
      const { table } = step;
      if (table.isSpooled) {
        if (writtenViews.has(table.id)) continue;
        const lent = await this.temporaryTables.lend(table, this.services.queries.writtenViews);
        statistics.set(table.id, lent.statistics);
        writtenViews.set(table.id, lent.viewId);
        continue;
      }
      const found = settings.statisticsAutoLoad && (await this.services.statistics.of(schema, table));
      if (found) statistics.set(table.id, found);
      this.noteRead(table);
      const viewId = await this.lendView(table);
      if (viewId) writtenViews.set(table.id, viewId);
    }
    const { snapshot, signal = new AbortController().signal } = schema.reader;
    const { newCollations } = schema;
    const { cache } = this.services.queries;
    const context = {
      snapshotTs: snapshot.ts,
      schemaVersion: schema.version,
      newCollations,
      settings,
      binding,
      statistics,
      writtenViews,
      cache: allowsCache(settings) && cache?.isUsable ? cache : undefined,
    };
    return planWithJoinKeys(query, context, (probe) => this.services.queries.rows(probe, signal), signal);
  }

  private noteRead(table: Table): void {
    const { transaction, schema } = this;
    if (!this.isForWrite && schema.reader.snapshot.ts === transaction?.startTs) transaction.noteRead(table);
  }

  private async lendView(table: Table): Promise<string | undefined> {
    const { transaction, schema, services } = this;
    if (!transaction?.hasWritten(table)) return undefined;
    const { snapshot, signal = new AbortController().signal } = schema.reader;
    const view = await transaction.view(table, signal, snapshot.ts);
    return transaction.lentViews.lend(table, view, services.queries.writtenViews);
  }
}

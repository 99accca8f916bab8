import { databaseFor } from '../../auth/privileges/lookup.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { DropTable } from '../../sql/ast/ddl.js';
import { isDml, isQuery, statementName } from '../../sql/ast/statement-kinds.js';
import { refuseSystemDatabase } from '../../write/eligibility.js';
import type { Loaded } from '../../write/ingest/counts.js';
import type { IngestRequest } from '../../write/ingest/request.js';
import { loadTemporary } from '../../write/temporary/load.js';
import type { ConnectionState } from '../connection-state.js';
import { type FullName, firstNamed, isNameOf, refuseLostTable, unseenByTidb } from '../names/temporary-names.js';
import type { StatementContext } from '../statement-context.js';
import type { ParsedStatement } from './result.js';

/** What a connection does with its temporary tables, besides reading them. Their rows are in write/temporary/. */
export class TemporaryStatements {
  /** Those of an earlier connection that lost its socket, and may have been this client's. */
  lost = new Set<FullName>();

  constructor(private readonly state: ConnectionState) {}

  get names(): FullName[] {
    return this.tables.all.map(({ table }) => ({ database: table.database.name, name: table.name }));
  }

  /** `namesDatabase` is false for a load into the current database, which need not exist. */
  async load(request: IngestRequest, namesDatabase: boolean, context: StatementContext): Promise<Loaded> {
    const { services, transactions, route } = this.state;
    refuseSystemDatabase(request.database);
    if (route?.pinnedBy) {
      const problem = `The connection is pinned to TiDB (${route.pinnedBy}), which could not see a temporary table of the gateway's`;
      throw new TiflightError('unsupported', problem, { remedy: 'Use another connection' });
    }
    if (namesDatabase) await databaseFor(context.user, await services.catalog.latest(context.signal), request.database);
    const loaded = await transactions.changeTemporary(context, (isPending) =>
      loadTemporary(services, this.tables, request, isPending),
    );
    this.forgetLost({ database: request.database, name: request.table });
    return loaded;
  }

  /** For a load without the `temporary` flag, which would write a table that the connection cannot see. */
  async refuseHidden(name: FullName, { signal }: StatementContext): Promise<void> {
    if (this.tables.find(name.database, name.name)) {
      const problem = `'${name.database}.${name.name}' is a temporary table, and the load is for a stored one`;
      throw new TiflightError('invalid', problem, { remedy: 'Load with temporary = true, or drop the table first' });
    }
    const lost = [...this.lost].find((table) => isNameOf(table, name, name.database));
    if (lost) await refuseLostTable(await this.state.services.catalog.latest(signal), lost);
  }

  /** The statement, barred from TiDB if it names a temporary table. Throws if only TiDB could run it. */
  async confine(parsed: ParsedStatement, { signal }: StatementContext): Promise<ParsedStatement> {
    const { database, services } = this.state;
    const { statement } = parsed;
    if (statement.kind !== 'drop-table' || statement.temporary !== 'local') {
      for (const table of this.lost)
        if (firstNamed([table], parsed, database)) await refuseLostTable(await services.catalog.latest(signal), table);
    }
    const named = firstNamed(this.names, parsed, database);
    if (!named) return parsed;
    const notForTidb = unseenByTidb(named);
    const isDirect = isQuery(statement) || isDml(statement) || ['explain', 'show-columns'].includes(statement.kind);
    if (isDirect || this.dropOf(parsed)) return { ...parsed, notForTidb };
    const problem =
      parsed.syntaxError?.problem ?? `tiflight cannot run ${statementName(statement)} on a temporary table`;
    throw new TiflightError('unsupported', problem, { remedy: `${notForTidb}. Drop that table first` });
  }

  /** The statement, if it is a DROP that the gateway must run itself. TiDB has temporary tables only for a pinned connection. */
  dropOf({ statement }: ParsedStatement): DropTable | undefined {
    if (statement.kind !== 'drop-table' || statement.temporary === 'global') return undefined;
    const isOwn = statement.temporary === 'local' && !this.state.route?.pinnedBy;
    return isOwn || statement.tables.some((name) => this.named(name)) ? statement : undefined;
  }

  /** As in TiDB, it does not commit the open transaction. */
  async drop({ tables: names, ifExists, temporary }: DropTable, context: StatementContext): Promise<void> {
    const { database: current, transactions } = this.state;
    const other = names.find((name) => !this.named(name));
    const shown = other && `${other.database ?? current}.${other.name}`;
    if (other && (!temporary || this.state.route?.pinnedBy)) {
      const problem = `One statement cannot drop both a temporary table and '${shown}'`;
      throw new TiflightError('unsupported', problem, { remedy: 'Drop them one at a time' });
    }
    if (other && !ifExists)
      throw new TiflightError('not-found', `Unknown temporary table '${shown}'`, { mysqlCode: MysqlCode.BadTable });
    await transactions.changeTemporary(context, async () => {
      for (const { database = current, name } of names) {
        await this.tables.drop(database, name);
        this.forgetLost({ database, name });
      }
    });
  }

  /** A connection that has lost its socket can still be called by its token, so it remembers what it had. */
  close(): Promise<void> {
    this.lost = new Set([...this.lost, ...this.names]);
    return this.tables.close();
  }

  private get tables() {
    return this.state.transactions.temporaryTables;
  }

  private named(written: DropTable['tables'][number]): boolean {
    return this.names.some((table) => isNameOf(table, written, this.state.database));
  }

  private forgetLost(name: FullName): void {
    for (const table of this.lost) if (isNameOf(table, name, name.database)) this.lost.delete(table);
  }
}

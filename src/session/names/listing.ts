import { databaseFor, tableFor } from '../../auth/privileges/lookup.js';
import { closedCatalog } from '../../auth/users/user.js';
import type { Schema } from '../../catalog/catalog.js';
import type { ListedTable, TableProvider } from '../../catalog/table-provider.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { CATALOG_NAME, foldName, suggestName } from '../../model/names.js';
import type { Database, Table } from '../../model/table.js';
import type { Services } from '../services.js';

const fileCatalogsSeen = ({ files, user }: Services): string[] =>
  files.names.filter((name) => user?.seesCatalog(name) ?? true);

/** The catalog's name as we spell it. */
export function catalogNamed(services: Services, name: string): string {
  const { files, user } = services;
  const names = [CATALOG_NAME, ...fileCatalogsSeen(services)];
  if (names.includes(foldName(name))) return foldName(name);
  if (user && files.names.includes(foldName(name))) throw closedCatalog(user.name, name);
  throw new TiflightError('not-found', `Unknown catalog '${name}'`, {
    hint: suggestName(name, names),
    remedy: 'SHOW CATALOGS lists them',
  });
}

/** The stored name of the database of TiDB's that a client means. */
export function withoutPrefix({ databasePrefix }: Services, name: string): string {
  const { length } = databasePrefix;
  if (foldName(name.slice(0, length)) === foldName(databasePrefix)) return name.slice(length);
  const message = `Unknown database '${name}'. On this server, the names of databases begin with '${databasePrefix}'`;
  throw new TiflightError('not-found', message, { mysqlCode: MysqlCode.BadDB });
}

const byBytes = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** The user's catalogs, databases and tables at one snapshot, in TiDB's order, under the names that clients see and give. */
export class Listing {
  private constructor(
    private readonly services: Services,
    private readonly schema: Schema,
    private readonly stored: TableProvider,
  ) {}

  static async open(services: Services, schema: Schema): Promise<Listing> {
    const names = schema.databases.map(({ name }) => name);
    return new Listing(
      services,
      schema,
      new StoredTables(services, schema, (await services.user?.databases(names)) ?? names),
    );
  }

  catalogs(): string[] {
    return [CATALOG_NAME, ...fileCatalogsSeen(this.services).sort(byBytes)];
  }

  async databases(catalog: string): Promise<string[]> {
    return (await this.provider(catalog).databases()).sort(byBytes);
  }

  /** The database's name as a listing spells it. Throws if the user cannot see such a database. */
  async database(catalog: string, name: string): Promise<string> {
    return this.provider(catalog).database(name);
  }

  async tables(catalog: string, database: string): Promise<ListedTable[]> {
    const tables = await this.provider(catalog).tables(database);
    return tables.map(({ name, kind }) => ({ name, kind })).sort((a, b) => byBytes(a.name, b.name));
  }

  /** A table with its columns. For a table of files, that opens the files. */
  table(catalog: string, database: string, name: string): Promise<Table> {
    return this.provider(catalog).table(database, name);
  }

  private provider(name: string): TableProvider {
    const catalog = catalogNamed(this.services, name);
    return catalog === CATALOG_NAME ? this.stored : this.services.files.provider(catalog, this.schema.reader);
  }
}

/** TiDB's catalog, as far as the user may see it. */
class StoredTables implements TableProvider {
  constructor(
    private readonly services: Services,
    private readonly schema: Schema,
    private readonly storedDatabases: string[],
  ) {}

  async databases(): Promise<string[]> {
    return this.storedDatabases.map((name) => this.services.databasePrefix + name);
  }

  async database(name: string): Promise<string> {
    return this.services.databasePrefix + (await this.stored(name)).name;
  }

  table(database: string, name: string): Promise<Table> {
    const { services, schema } = this;
    const wanted = { database: withoutPrefix(services, database), name, actions: ['describe'] } as const;
    return tableFor(services.user, schema, wanted, schema.tableIn(wanted.database, name));
  }

  private async stored(written: string): Promise<Database> {
    const name = withoutPrefix(this.services, written);
    const isListed = this.storedDatabases.some((it) => foldName(it) === foldName(name));
    return isListed ? this.schema.database(name) : databaseFor(this.services.user, this.schema, name);
  }

  async tables(written: string): Promise<ListedTable[]> {
    const database = await this.stored(written);
    const tables = await this.schema.tables(database);
    const names = tables.map(({ name }) => name);
    const seen = new Set((await this.services.user?.tables(database.name, names)) ?? names);
    return tables.filter(({ name }) => seen.has(name));
  }
}

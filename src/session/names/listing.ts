import { databaseFor, tableFor } from '../../auth/privileges/lookup.js';
import { closedCatalog } from '../../auth/users/user.js';
import type { Schema } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { CATALOG_NAME, foldName, suggestName } from '../../model/names.js';
import type { Database, Table } from '../../model/table.js';
import type { Services } from '../services.js';

export interface ListedTable {
  name: string;
  kind: Table['kind'];
}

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
    private readonly storedDatabases: string[],
  ) {}

  static async open(services: Services, schema: Schema): Promise<Listing> {
    const names = schema.databases.map(({ name }) => name);
    return new Listing(services, schema, (await services.user?.databases(names)) ?? names);
  }

  catalogs(): string[] {
    return [CATALOG_NAME, ...fileCatalogsSeen(this.services).sort(byBytes)];
  }

  databases(catalog: string): string[] {
    const { files, databasePrefix } = this.services;
    const own = this.fileCatalog(catalog);
    return (own ? files.databases(own) : this.storedDatabases.map((name) => databasePrefix + name)).sort(byBytes);
  }

  /** The database's name as a listing spells it. Throws if the user cannot see such a database. */
  async database(catalog: string, name: string): Promise<string> {
    const own = this.fileCatalog(catalog);
    if (own) return this.services.files.database(own, name);
    return this.services.databasePrefix + (await this.stored(name)).name;
  }

  async tables(catalog: string, database: string): Promise<ListedTable[]> {
    const own = this.fileCatalog(catalog);
    const tables: readonly ListedTable[] = own
      ? this.services.files.tableNames(own, database).map((name) => ({ name, kind: 'table' }))
      : await this.storedTables(await this.stored(database));
    return tables.map(({ name, kind }) => ({ name, kind })).sort((a, b) => byBytes(a.name, b.name));
  }

  /** A table with its columns. For a table of files, that opens the files. */
  table(catalog: string, database: string, name: string): Promise<Table> {
    const { services, schema } = this;
    const own = this.fileCatalog(catalog);
    if (own) return services.files.table({ catalog: own, database, name }, schema.reader);
    const wanted = { database: withoutPrefix(services, database), name, actions: ['describe'] } as const;
    return tableFor(services.user, schema, wanted, schema.tableIn(wanted.database, name));
  }

  private async stored(written: string): Promise<Database> {
    const name = withoutPrefix(this.services, written);
    const isListed = this.storedDatabases.some((it) => foldName(it) === foldName(name));
    return isListed ? this.schema.database(name) : databaseFor(this.services.user, this.schema, name);
  }

  private async storedTables(database: Database): Promise<ListedTable[]> {
    const tables = await this.schema.tables(database);
    const names = tables.map(({ name }) => name);
    const seen = new Set((await this.services.user?.tables(database.name, names)) ?? names);
    return tables.filter(({ name }) => seen.has(name));
  }

  private fileCatalog(name: string): string | undefined {
    const catalog = catalogNamed(this.services, name);
    return catalog === CATALOG_NAME ? undefined : catalog;
  }
}

import { DEFAULT_FILE_DATABASE } from '../../catalog/files/folder.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { CATALOG_NAME, foldName } from '../../model/names.js';
import type { Statement, Use } from '../../sql/ast/statement.js';
import { isDdl, isDml, isQuery } from '../../sql/ast/statement-kinds.js';
import { nodesIn } from '../../sql/binder/from/table-names.js';
import type { Services } from '../services.js';
import { catalogNamed, type Listing, withoutPrefix } from './listing.js';

export interface Place {
  catalog: string;
  database: string;
}

/** The fields of a syntax node that may hold a name. */
interface Named {
  kind?: string;
  catalog?: string;
  database?: string;
  name?: unknown;
  table?: unknown;
}

const FILES_STAY_HERE = 'TiDB cannot see file catalogs, so a statement on one is never sent there';

export const unwritable = (catalog: string): TiflightError =>
  new TiflightError('denied', `The catalog '${catalog}' shows files, and cannot be written`, {
    mysqlCode: MysqlCode.OpenAsReadonly,
  });

/** Turns the names that one connection gives, with catalogs and `--db-prefix`, into those that are stored. */
export class ClientNames {
  /** The current database, if USE has chosen one in a file catalog. TiDB's current database is kept meanwhile. */
  private filePlace: Place | undefined;

  constructor(private readonly services: Services) {}

  /** The current catalog and database, as the client names them. */
  current(tidbDatabase: string): Place {
    return this.filePlace ?? { catalog: CATALOG_NAME, database: this.services.databasePrefix + tidbDatabase };
  }

  /** Resolves `catalog.database`, or a single name, which is taken for a catalog's if there is such a catalog. */
  place(written: Partial<Place>, tidbDatabase: string): Place {
    const current = this.current(tidbDatabase);
    const { catalog, database = current.database } = written;
    if (catalog !== undefined) return { catalog: catalogNamed(this.services, catalog), database };
    if (written.database === undefined) return current;
    if (this.isFileCatalog(database)) return { catalog: foldName(database), database: DEFAULT_FILE_DATABASE };
    if (foldName(database) !== CATALOG_NAME) return { catalog: current.catalog, database };
    return { catalog: CATALOG_NAME, database: this.services.databasePrefix + tidbDatabase };
  }

  /** Runs USE, and returns the database that is then current in TiDB's catalog. */
  async use(statement: Use, listing: Listing, tidbDatabase: string): Promise<string> {
    const { catalog, database: written } = this.place(statement, tidbDatabase);
    const isCatalogOnly = statement.catalog === undefined && foldName(statement.database) === CATALOG_NAME;
    // It is not stored in TiKV, and is open to every user.
    const isInMemory =
      catalog === CATALOG_NAME && foldName(written) === 'information_schema' && this.services.sqlServer?.tidb;
    const database = isCatalogOnly || isInMemory ? written : await listing.database(catalog, written);
    this.filePlace = catalog === CATALOG_NAME ? undefined : { catalog, database };
    return this.filePlace ? tidbDatabase : withoutPrefix(this.services, database);
  }

  /** After a USE that TiDB has run. */
  leaveFiles(tidbDatabase: string): string {
    this.filePlace = undefined;
    return tidbDatabase;
  }

  /** The stored name of the database that a load is for. */
  loadTarget(written: Partial<Place>, tidbDatabase: string): string {
    const isTidb = written.database === undefined && foldName(written.catalog ?? '') === CATALOG_NAME;
    const { catalog, database } = this.place(isTidb ? { database: CATALOG_NAME } : written, tidbDatabase);
    if (catalog !== CATALOG_NAME) throw unwritable(catalog);
    return withoutPrefix(this.services, database);
  }

  /** Rewrites the names of a query or a write in place. Gives the reason, if any, why TiDB would misread its text. */
  resolve(statement: Statement, sql: string, tidbDatabase: string): string | undefined {
    const { files, databasePrefix } = this.services;
    if (statement.kind === 'show-catalogs') return 'TiDB has no catalogs';
    if (!this.mayRewrite) return undefined;
    const nodes: Named[] = nodesIn(statement);
    const qualified = nodes.filter(({ database }) => database !== undefined);
    const tables = new Set(nodes.flatMap(({ table }) => (isNode(table) ? [table] : [])));
    const isInFiles = (node: Named) => this.place(node, tidbDatabase).catalog !== CATALOG_NAME;
    const fileName = [...qualified, ...tables].find(isInFiles);
    const isAboutTidb = statement.kind === 'other' || statement.kind.startsWith('show-') || isDdl(statement);
    const fileCatalog = fileName ? this.place(fileName, tidbDatabase).catalog : isAboutTidb && this.filePlace?.catalog;
    if (fileCatalog && isDdl(statement)) throw unwritable(fileCatalog);
    if (isQuery(statement) || isDml(statement) || statement.kind === 'explain') {
      const commonNames = new Set(nodes.flatMap((node) => ('query' in node ? [foldName(String(node.name))] : [])));
      for (const node of new Set([...qualified, ...tables])) this.rewrite(node, tidbDatabase, commonNames);
    }
    const isMentioned = (catalog: string) => new RegExp(`\\b${catalog}\\W?\\s*\\.`, 'i').test(sql);
    if (fileCatalog || (statement.kind === 'other' && files.names.some(isMentioned))) return FILES_STAY_HERE;
    const mayNameDatabase = qualified.length > 0 || statement.kind === 'other' || /database/.test(statement.kind);
    if (databasePrefix === '' || !mayNameDatabase) return undefined;
    return `TiDB does not know the prefix '${databasePrefix}', so a statement that may name a database is not sent there`;
  }

  get mayRewrite(): boolean {
    return this.services.files.names.length > 0 || this.services.databasePrefix !== '';
  }

  private rewrite(node: Named, tidbDatabase: string, commonNames: ReadonlySet<string>): void {
    const { catalog, database } = this.place(node, tidbDatabase);
    if (catalog === CATALOG_NAME) {
      if (node.database !== undefined) node.database = withoutPrefix(this.services, database);
      return;
    }
    // A column finds its table by the database and the name.
    node.catalog = node.kind === undefined ? catalog : undefined;
    if (node.database !== undefined || !commonNames.has(foldName(String(node.name)))) node.database = database;
  }

  private isFileCatalog(name: string): boolean {
    return this.services.files.names.includes(foldName(name));
  }
}

const isNode = (part: unknown): part is Named =>
  typeof part === 'object' && part !== null && !(part instanceof Uint8Array);

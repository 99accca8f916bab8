import { LONG_TEXT } from '../../codec/arrow-in/column-types.js';
import { TiflightError } from '../../model/errors.js';
import type { CatalogFolders, FileField, FileSource, FileTable } from '../../model/file-table.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { sameName, suggestName } from '../../model/names.js';
import type { Column, Table } from '../../model/table.js';
import type { ListedTable, TableProvider } from '../table-provider.js';
import { cannotRead } from './errors.js';
import { CatalogFolder } from './folder.js';

/** A folder of files, as databases and tables. It is listed anew for each statement. */
export class FileTables implements TableProvider {
  constructor(
    private readonly catalog: string,
    private readonly folders: CatalogFolders,
    /** Opens the files, which the gateway's own process never does. */
    private readonly survey: (source: FileSource) => Promise<FileTable>,
  ) {}

  async databases(): Promise<string[]> {
    return (await this.folder()).databases();
  }

  async database(name: string): Promise<string> {
    const isAlike = (other: string) => sameName(other, name);
    const alike = await (await this.folder()).databases(isAlike);
    const found = alike.includes(name) ? name : alike.find(isAlike);
    if (found !== undefined) return found;
    const details = { hint: suggestName(name, await this.databases()), mysqlCode: MysqlCode.BadDB };
    throw new TiflightError('not-found', `Unknown database '${this.catalog}.${name}'.`, details);
  }

  /** No file is opened, so a damaged one is listed like any other. */
  async tables(database: string): Promise<ListedTable[]> {
    const entries = await (await this.folder()).tables(await this.database(database));
    return [...new Set(entries.map(({ name }) => name))].map((name) => ({ name, kind: 'table' }));
  }

  async table(written: string, name: string): Promise<Table> {
    const { catalog } = this;
    const [folder, database] = [await this.folder(), await this.database(written)];
    const [entry, other] = await folder.tables(database, (it) => sameName(it, name));
    if (!entry) {
      const names = (await this.tables(database)).map((table) => table.name);
      const details = { hint: suggestName(name, names), mysqlCode: MysqlCode.NoSuchTable };
      throw new TiflightError('not-found', `Table '${catalog}.${database}.${name}' doesn't exist.`, details);
    }
    const { path } = entry;
    if (other) throw cannotRead({ catalog, path }, `'${other.path}' has the same table name. Rename one`);
    const files = await this.survey({ catalog, path, fingerprint: (await folder.files(path)).fingerprint });
    return {
      id: 0,
      name: entry.name,
      database: { id: 0, name: database, charset: LONG_TEXT.charset, collation: LONG_TEXT.collation },
      kind: 'table',
      columns: files.fields.map(columnOf),
      indexes: [],
      handle: { kind: 'rowid' },
      partitioning: undefined,
      storedJson: '{}',
      files,
    };
  }

  private folder(): Promise<CatalogFolder> {
    return CatalogFolder.open(this.catalog, this.folders);
  }
}

const columnOf = ({ name, type }: FileField, at: number): Column => ({
  id: at + 1,
  name,
  type,
  isPublic: true,
  isHidden: false,
  generated: undefined,
  insertDefault: { kind: 'null' },
  originDefault: { kind: 'null' },
});

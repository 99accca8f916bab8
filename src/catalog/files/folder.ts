import { createHash } from 'node:crypto';
import { formatByName, isPartitionName, isPassedOver, nameIn, withoutSuffix } from '../../files/dataset/file-kinds.js';
import { type DataFile, findFiles } from '../../files/dataset/find-files.js';
import { dumpedTables, foreignFormatOf } from '../../files/dataset/table-formats.js';
import { invalid } from '../../files/errors.js';
import { ConfinedStorage } from '../../files/storage/confined.js';
import { type Entry, isS3, openStorage, pathIn, type Storage } from '../../files/storage/storage.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { CatalogFolders, FileSource } from '../../model/file-table.js';
import { cannotRead } from './errors.js';

export const DEFAULT_FILE_DATABASE = 'default';

interface TableEntry {
  name: string;
  /** Within the catalog's folder. */
  path: string;
}

/** By their roots. A client of S3 keeps its connections and credentials. */
const storages = new Map<string, Storage>();

/** A catalog's folder. A client's names are only ever compared with what it lists, and never become part of a path. */
export class CatalogFolder {
  static async open(catalog: string, folders: CatalogFolders): Promise<CatalogFolder> {
    if (!Object.hasOwn(folders, catalog)) {
      throw new TiflightError('not-found', `Unknown catalog '${catalog}'. Give every gateway the same --catalog flags`);
    }
    const root = folders[catalog];
    const storage = storages.get(root) ?? (isS3(root) ? await openStorage(root) : new ConfinedStorage(root));
    storages.set(root, storage);
    return new CatalogFolder(catalog, storage);
  }

  private constructor(
    readonly catalog: string,
    private readonly storage: Storage,
  ) {}

  /** Folders that are not `isWanted` are not looked into, and are left out. */
  databases(isWanted = (_: string) => true): Promise<string[]> {
    return this.explaining('', async () => {
      const isDump = await dumpedTables(this.storage, '', '');
      const folders = isDump ? [] : (await this.entries('')).filter(({ isFolder, path }) => isFolder && isWanted(path));
      const areTables = await Promise.all(folders.map((entry) => this.isTable(entry)));
      return [
        ...new Set([DEFAULT_FILE_DATABASE, ...folders.filter((_, at) => !areTables[at]).map(({ path }) => path)]),
      ];
    });
  }

  /** `database` is one of `databases()`. */
  tables(database: string, isWanted = (_: string) => true): Promise<TableEntry[]> {
    return this.explaining(database, async () => {
      const isWantedIn = async (folder: string) => (await this.tablesIn(folder)).filter(({ name }) => isWanted(name));
      if (database !== DEFAULT_FILE_DATABASE) return isWantedIn(database);
      const databases = await this.databases(isWanted);
      const own = await this.storage.stat(database);
      const hasFolder =
        own?.isFolder === true && !(await this.isTable(own)) && !(await dumpedTables(this.storage, '', ''));
      const top = (await isWantedIn('')).filter(({ path }) =>
        path === database ? !hasFolder : !databases.includes(path),
      );
      return hasFolder ? [...top, ...(await isWantedIn(database))] : top;
    });
  }

  files(path: string): Promise<{ files: DataFile[]; fingerprint: string }> {
    return this.explaining(path, async () => {
      const entry = await this.storage.stat(path);
      if (!entry) throw invalid('it has no file of rows');
      const files = await findFiles({ storage: this.storage, entry, name: path });
      const hash = createHash('sha256');
      for (const { entry } of files) hash.update(`${entry.path}\0${entry.stamp}\0`);
      return { files, fingerprint: hash.digest('base64url') };
    });
  }

  /** The files, provided that they are still those that the statement was planned for. */
  async unchangedFiles({ path, fingerprint }: FileSource): Promise<DataFile[]> {
    const found = await this.files(path);
    if (found.fingerprint === fingerprint) return found.files;
    const message = `'${path}' in the catalog '${this.catalog}' has changed since the statement was planned. Run it again`;
    throw new TiflightError('conflict', message);
  }

  /** An error then names the table, and none of the server's own paths. */
  explaining<T>(path: string, work: () => Promise<T>): Promise<T> {
    return work().catch((error) => {
      const root = this.storage.nameOf('').replace(/\/$/, '');
      throw cannotRead(
        { catalog: this.catalog, path },
        root ? messageOf(error).replaceAll(root, this.catalog) : messageOf(error),
      );
    });
  }

  private async tablesIn(folder: string): Promise<TableEntry[]> {
    const dumped = await dumpedTables(this.storage, folder, folder);
    if (dumped) return dumped.map((table) => ({ name: table.name, path: pathIn(folder, table.folder) }));
    const entries = await this.entries(folder);
    return entries.map(({ path, isFolder }) => ({ name: isFolder ? nameIn(path) : withoutSuffix(nameIn(path)), path }));
  }

  /** Of a folder at the top, which is otherwise a database. */
  private async isTable({ path }: Entry): Promise<boolean> {
    try {
      const isPartition = (entry: Entry) => entry.isFolder && isPartitionName(nameIn(entry.path));
      return (
        (await this.storage.list(path)).some(isPartition) || (await foreignFormatOf(this.storage, path)) !== undefined
      );
    } catch {
      // A folder that cannot be listed fails only the statements that name it.
      return false;
    }
  }

  private async entries(folder: string): Promise<Entry[]> {
    const isShown = ({ path, isFolder, isUnreadable }: Entry) =>
      !isUnreadable && !isPassedOver(nameIn(path)) && (isFolder || formatByName(path) !== undefined);
    return (await this.storage.list(folder)).filter(isShown);
  }
}

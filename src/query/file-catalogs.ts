import { LRUCache } from 'lru-cache';
import { asBuffer } from '../codec/bytes.js';
import { cannotRead } from '../compute/files/errors.js';
import { FILE_TEXT, fieldType } from '../compute/files/field-types.js';
import { CatalogFolder, type TableFiles } from '../compute/files/folder.js';
import { sourceOf } from '../compute/files/source.js';
import type { Snapshot } from '../kv/cluster.js';
import { TiflightError } from '../model/errors.js';
import type { CatalogFolders, FileField, FileSource } from '../model/file-table.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { foldName, suggestName } from '../model/names.js';
import type { Column, Table } from '../model/table.js';
import type { QueryPlan } from '../planner/plan.js';
import { columnRef } from '../sql/bound/expr.js';
import type { QueryRunner } from './query-runner.js';

type Files = NonNullable<Table['files']>;

export interface FileTableName {
  catalog: string;
  database: string;
  name: string;
}

/** The statement that wants to know. */
interface Asker {
  snapshot: Snapshot;
  signal: AbortSignal | undefined;
}

/** Folders of Parquet and CSV files, as databases and tables. They are listed anew for each statement. */
export class FileCatalogs {
  private readonly surveyed = new LRUCache<string, Files>({ max: 1000 });

  constructor(
    private readonly folders: CatalogFolders,
    private readonly queries: QueryRunner,
  ) {}

  get names(): string[] {
    return Object.keys(this.folders);
  }

  databases(catalog: string): string[] {
    return this.folder(catalog).databases();
  }

  /** As the folder spells it. */
  database(catalog: string, name: string): string {
    const databases = this.databases(catalog);
    const found = databases.includes(name) ? name : databases.find((it) => foldName(it) === foldName(name));
    if (found !== undefined) return found;
    const hint = suggestName(name, databases);
    throw new TiflightError('not-found', `Unknown database '${catalog}.${name}'.`, {
      hint,
      mysqlCode: MysqlCode.BadDB,
    });
  }

  /** No file is opened, so a damaged one is listed like any other. */
  tableNames(catalog: string, database: string): string[] {
    const tables = this.folder(catalog).tables(this.database(catalog, database));
    return [...new Set(tables.map(({ name }) => name))];
  }

  async table({ catalog, database: written, name }: FileTableName, asker: Asker): Promise<Table> {
    const folder = this.folder(catalog);
    const database = this.database(catalog, written);
    const [entry, other] = folder.tables(database).filter((it) => foldName(it.name) === foldName(name));
    if (!entry) {
      const hint = suggestName(name, this.tableNames(catalog, database));
      throw new TiflightError('not-found', `Table '${catalog}.${database}.${name}' doesn't exist.`, {
        hint,
        mysqlCode: MysqlCode.NoSuchTable,
      });
    }
    if (other) throw cannotRead({ catalog, path: entry.path }, `'${other.path}' has the same table name. Rename one`);
    const found = folder.files(entry.path);
    const key = `${catalog}/${found.fingerprint}/${entry.path}`;
    const files = this.surveyed.get(key) ?? (await this.survey(folder, entry.path, found, asker));
    this.surveyed.set(key, files);
    return {
      id: 0,
      name: entry.name,
      database: { id: 0, name: database, charset: FILE_TEXT.charset, collation: FILE_TEXT.collation },
      kind: 'table',
      columns: files.fields.map(columnOf),
      indexes: [],
      handle: { kind: 'rowid' },
      partitioning: undefined,
      storedJson: '{}',
      files,
    };
  }

  private folder(catalog: string): CatalogFolder {
    return new CatalogFolder(catalog, this.folders[catalog]);
  }

  /** A worker opens the files, so that one which crashes DuckDB takes nothing else with it. */
  private async survey(folder: CatalogFolder, path: string, found: TableFiles, asker: Asker): Promise<Files> {
    const source = await sourceOf(folder, path, found);
    const names = source.csv?.names.map(foldName) ?? [];
    const repeated = names.find((name, at) => names.indexOf(name) !== at);
    if (repeated !== undefined)
      throw cannotRead(source, `two columns are named '${repeated}'. The first line must name them`);
    const signal = asker.signal ?? new AbortController().signal;
    const own: FileField[] = [];
    for await (const rows of this.queries.rows(surveyPlan(source, asker.snapshot.ts), signal)) {
      for (const [text] of rows) if (text instanceof Uint8Array) own.push(...JSON.parse(asBuffer(text).toString()));
    }
    const isPartition = ({ name }: FileField) => source.partitions.some((it) => foldName(it.name) === foldName(name));
    return { source, fields: [...own.filter((field) => !isPartition(field)), ...source.partitions] };
  }
}

function surveyPlan(source: FileSource, snapshotTs: bigint): QueryPlan {
  const outputs = [columnRef(1, FILE_TEXT)];
  const relation = { kind: 'file', source, columns: outputs } as const;
  const columns = [{ name: 'fields', type: FILE_TEXT }];
  return { kind: 'query', route: 'compute', relation, outputs, columns, snapshotTs, newCollations: true };
}

const columnOf = ({ name, type }: FileField, at: number): Column => ({
  id: at + 1,
  name,
  type: fieldType(type).type,
  isPublic: true,
  isHidden: false,
  generated: undefined,
  insertDefault: { kind: 'null' },
  originDefault: { kind: 'null' },
});

import { LRUCache } from 'lru-cache';
import { FileTables } from '../catalog/files/provider.js';
import type { TableProvider } from '../catalog/table-provider.js';
import { LONG_TEXT } from '../codec/arrow-in/column-types.js';
import { asBuffer } from '../codec/bytes.js';
import type { Snapshot } from '../kv/cluster.js';
import type { CatalogFolders, FileSource, FileTable } from '../model/file-table.js';
import type { QueryPlan } from '../planner/plan.js';
import { columnRef } from '../sql/bound/expr.js';
import type { QueryRunner } from './query-runner.js';

/** The statement that wants to know. */
interface Asker {
  snapshot: Snapshot;
  signal: AbortSignal | undefined;
}

/** The gateway's file catalogs, and what it has learnt of their tables. */
export class FileCatalogs {
  private readonly surveyed = new LRUCache<string, FileTable>({ max: 1000 });

  constructor(
    private readonly folders: CatalogFolders,
    private readonly queries: QueryRunner,
  ) {}

  get names(): string[] {
    return Object.keys(this.folders);
  }

  provider(catalog: string, asker: Asker): TableProvider {
    return new FileTables(catalog, this.folders, (source) => this.survey(source, asker));
  }

  /** A worker opens the files, so that one which crashes its reader takes nothing else with it. */
  private async survey(
    source: FileSource,
    { snapshot, signal = new AbortController().signal }: Asker,
  ): Promise<FileTable> {
    const key = JSON.stringify(source);
    const known = this.surveyed.get(key);
    if (known) return known;
    let json = '';
    for await (const rows of this.queries.rows(surveyPlan(source, snapshot.ts), signal)) {
      for (const [text] of rows) if (text instanceof Uint8Array) json = asBuffer(text).toString();
    }
    const table: FileTable = JSON.parse(json);
    this.surveyed.set(key, table);
    return table;
  }
}

function surveyPlan(source: FileSource, snapshotTs: bigint): QueryPlan {
  const outputs = [columnRef(1, LONG_TEXT)];
  const relation = { kind: 'file', source, columns: outputs } as const;
  const columns = [{ name: 'fields', type: LONG_TEXT }];
  return { kind: 'query', route: 'compute', relation, outputs, columns, snapshotTs, newCollations: true };
}

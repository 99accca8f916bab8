import { asBuffer } from '../codec/bytes.js';
import { databasesPrefix, tableKey, tablesPrefix } from '../codec/meta-keys.js';
import { prefixRange } from '../codec/table-keys.js';
import type { Snapshot } from '../kv/cluster.js';
import { foldName } from '../model/names.js';
import type { Database, Table } from '../model/table.js';
import { parseDatabase, parseTable } from './parse-table.js';
import type { Release } from './release.js';
import { PUBLIC, type StoredDatabase, type StoredTable } from './stored-schema.js';

export const textOf = (bytes: Uint8Array): string => asBuffer(bytes).toString();

/**
 * A snapshot at the definitions' version. Each caller brings its own, since GC may have passed the one that loaded
 * them.
 */
export interface Reader {
  snapshot: Snapshot;
  signal: AbortSignal | undefined;
}

const MAX_ID_HINTS = 100_000;

const nameKey = (database: Database, name: string): string => `${database.id}/${foldName(name)}`;

/** What has been read so far of one version of the schema. Tables are read on first use. */
export class Definitions {
  readonly databases: readonly Database[];
  private readonly idHints: Map<string, number>;
  private readonly release: Release;
  private readonly byName = new Map<string, Table>();
  private readonly listed = new Map<number, readonly Table[]>();

  private constructor(databases: readonly Database[], idHints: Map<string, number>, release: Release) {
    this.databases = databases;
    this.idHints = idHints;
    this.release = release;
  }

  static async load(reader: Reader, idHints: Map<string, number>, release: Release): Promise<Definitions> {
    const stored = (await readAll(reader, databasesPrefix())).map((json): StoredDatabase => JSON.parse(json));
    return new Definitions(stored.filter(({ state }) => state === PUBLIC).map(parseDatabase), idHints, release);
  }

  async tables(reader: Reader, database: Database): Promise<readonly Table[]> {
    const known = this.listed.get(database.id);
    if (known) return known;
    const tables = (await readAll(reader, tablesPrefix(database.id))).flatMap(
      (json) => this.admit(json, database) ?? [],
    );
    this.listed.set(database.id, tables);
    return tables;
  }

  async findTable(reader: Reader, database: Database, name: string): Promise<Table | undefined> {
    const key = nameKey(database, name);
    if (this.byName.has(key) || this.listed.has(database.id)) return this.byName.get(key);
    const hint = this.idHints.get(key);
    const hinted =
      hint === undefined ? undefined : await reader.snapshot.get(tableKey(database.id, hint), reader.signal);
    if (hinted) this.admit(textOf(hinted), database);
    if (!this.byName.has(key)) await this.tables(reader, database);
    return this.byName.get(key);
  }

  private admit(json: string, database: Database): Table | undefined {
    if ((JSON.parse(json) as StoredTable).state !== PUBLIC) return undefined;
    const table = parseTable(json, database);
    if (!this.release.scansGlobalIndexes && table.indexes.some(({ isGlobal }) => isGlobal)) {
      table.needsTidb ??= 'it has a global index, which tiflight can use only with TiKV 8.2 and later';
    }
    const key = nameKey(database, table.name);
    this.byName.set(key, table);
    if (this.idHints.size >= MAX_ID_HINTS) this.idHints.clear();
    this.idHints.set(key, table.id);
    return table;
  }
}

async function readAll({ snapshot, signal }: Reader, prefix: Uint8Array): Promise<string[]> {
  const values: string[] = [];
  for await (const pairs of snapshot.scan(prefixRange(prefix), signal)) {
    for (const { value } of pairs) values.push(textOf(value));
  }
  return values;
}

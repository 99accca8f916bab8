import { parseDatabase, parseTable } from '../../catalog/parse-table.js';
import type { StoredDatabase } from '../../catalog/stored-schema.js';
import { asBuffer } from '../../codec/bytes.js';
import {
  databaseContentPrefix,
  databaseKey,
  databasesPrefix,
  nextGlobalIdKey,
  schemaDiffKey,
  schemaVersionKey,
  tableKey,
  tablesPrefix,
} from '../../codec/meta-keys.js';
import { prefixRange } from '../../codec/table-keys.js';
import type { Table } from '../../model/table.js';
import type { EmbeddedCluster } from '../cluster.js';
import type { Change, DirectAccess } from '../direct-access.js';
import { isNamed, parseTableInfo, printTableInfo, type TableInfo } from './definition/table-info.js';

/** TiDB's numbers for the kinds of DDL job. */
export const Action = {
  CreateDatabase: 1,
  DropDatabase: 2,
  CreateTable: 3,
  DropTable: 4,
  AddColumn: 5,
  DropColumn: 6,
  AddIndex: 7,
  DropIndex: 8,
  TruncateTable: 11,
  RebaseAutoId: 13,
  RenameTable: 14,
  CreateView: 21,
  DropView: 24,
  SetTiflashReplica: 30,
  CreateSequence: 34,
  DropSequence: 36,
  RebaseAutoRandom: 40,
  RenameTables: 47,
  SeveralChanges: 61,
} as const;

export interface Affected {
  schema_id: number;
  table_id?: number;
  old_table_id?: number;
  old_schema_id?: number;
}

export interface PlacedTable {
  database: StoredDatabase;
  info: TableInfo;
}

export const modelOf = ({ database, info }: PlacedTable): Table =>
  parseTable(printTableInfo(info), parseDatabase(database));
export const affected = ({ database, info }: PlacedTable): Affected => ({ schema_id: database.id, table_id: info.id });

/**
 * The reads and writes of one statement. It sees its own changes to definitions and counters, and stores nothing before
 * `commit`. With no `await` from its creation to its commit, it is serialised against everything else in the cluster.
 */
export class SchemaEdit {
  readonly data: DirectAccess;
  readonly timestamp: bigint;
  readonly #cluster: EmbeddedCluster;
  #databases: readonly StoredDatabase[];
  readonly #tables = new Map<number, readonly PlacedTable[]>();
  readonly #metaChanges = new Map<string, Change>();
  readonly #rowChanges: Iterable<Change>[] = [];
  readonly #splitKeys: Uint8Array[] = [];

  constructor(cluster: EmbeddedCluster) {
    this.#cluster = cluster;
    this.data = cluster.data;
    this.timestamp = cluster.data.timestamp();
    this.#databases = this.#textsUnder(databasesPrefix()).map((json) => JSON.parse(json));
  }

  get databases(): readonly StoredDatabase[] {
    return this.#databases;
  }

  findDatabase(name: string): StoredDatabase | undefined {
    return this.#databases.find(({ db_name }) => isNamed(db_name, name));
  }

  tablesOf(database: StoredDatabase): readonly PlacedTable[] {
    const tables =
      this.#tables.get(database.id) ??
      this.#textsUnder(tablesPrefix(database.id)).map((json) => ({ database, info: parseTableInfo(json) }));
    this.#tables.set(database.id, tables);
    return tables;
  }

  allTables(): PlacedTable[] {
    return this.#databases.flatMap((database) => this.tablesOf(database));
  }

  findTable(databaseName: string, name: string): PlacedTable | undefined {
    const database = this.findDatabase(databaseName);
    return database && this.tablesOf(database).find(({ info }) => isNamed(info.name, name));
  }

  addDatabase(database: StoredDatabase): void {
    this.#databases = [...this.#databases, database];
    this.#setText(databaseKey(database.id), JSON.stringify(database));
  }

  removeDatabase(database: StoredDatabase): void {
    this.#databases = this.#databases.filter(({ id }) => id !== database.id);
    this.#setText(databaseKey(database.id), undefined);
    for (const { key } of this.data.scan(prefixRange(databaseContentPrefix(database.id))))
      this.#setText(key, undefined);
  }

  saveTable(table: PlacedTable): void {
    this.#tables.set(table.database.id, [...this.#tablesBeside(table), table]);
    this.#setText(tableKey(table.database.id, table.info.id), printTableInfo(table.info));
  }

  /** Saves it as altered by this statement. */
  reviseTable(table: PlacedTable): void {
    const { info } = table;
    info.update_timestamp = String(this.timestamp);
    info.revision = (info.revision ?? 0) + 1;
    this.saveTable(table);
  }

  removeTable(table: PlacedTable): void {
    this.#tables.set(table.database.id, this.#tablesBeside(table));
    this.#setText(tableKey(table.database.id, table.info.id), undefined);
  }

  counter(key: Uint8Array): bigint | undefined {
    const change = this.#metaChanges.get(asBuffer(key).toString('hex'));
    const value = change ? change.value : this.data.get(key);
    return value && BigInt(asBuffer(value).toString());
  }

  setCounter(key: Uint8Array, value: bigint | undefined): void {
    this.#setText(key, value?.toString());
  }

  /** Raises a counter by one and returns it. */
  next(key: Uint8Array): bigint {
    const value = (this.counter(key) ?? 0n) + 1n;
    this.setCounter(key, value);
    return value;
  }

  nextGlobalId(): number {
    return Number(this.next(nextGlobalIdKey()));
  }

  /** Starts a new schema version, whose diff tells readers what to load again. */
  publish(type: number, first: Affected, ...others: Affected[]): void {
    const version = Number(this.next(schemaVersionKey()));
    const ids = (item: Affected) => ({ table_id: 0, old_table_id: 0, old_schema_id: 0, ...item });
    const affected_options = others.length > 0 ? others.map(ids) : null;
    const diff = { version, type, ...ids(first), regenerate_schema_map: false, affected_options };
    this.#setText(schemaDiffKey(version), JSON.stringify(diff));
  }

  /**
   * `changes` is iterated only during the commit, so that a large index is never in memory. If it throws, nothing
   * commits.
   */
  writeRows(changes: Iterable<Change>): void {
    this.#rowChanges.push(changes);
  }

  splitAt(key: Uint8Array): void {
    this.#splitKeys.push(key);
  }

  commit(): void {
    this.data.commit(this.#allChanges());
    this.#cluster.regions.split(this.#splitKeys);
  }

  *#allChanges(): Generator<Change> {
    for (const changes of this.#rowChanges) yield* changes;
    yield* this.#metaChanges.values();
  }

  #tablesBeside({ database, info }: PlacedTable): PlacedTable[] {
    return this.tablesOf(database).filter((other) => other.info.id !== info.id);
  }

  #textsUnder(prefix: Uint8Array): string[] {
    return Array.from(this.data.scan(prefixRange(prefix)), ({ value }) => asBuffer(value).toString());
  }

  #setText(key: Uint8Array, text: string | undefined): void {
    this.#metaChanges.set(asBuffer(key).toString('hex'), { key, value: text === undefined ? text : Buffer.from(text) });
  }
}

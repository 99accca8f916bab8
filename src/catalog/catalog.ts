// The schema, read straight from TiDB's meta keys in TiKV (pkg/meta/meta.go). `Catalog` gives a statement a `Schema`
// (schema.ts) at its timestamp. definitions.ts loads and caches the tables of one schema version, and parse-table.ts
// turns their stored JSON into `Table`s. Statistics, global variables and the cluster's release are read in this folder
// too.
import { equalBytes } from '../codec/bytes.js';
import { schemaDiffKey, schemaVersionKey } from '../codec/meta-keys.js';
import type { Cluster, Snapshot } from '../kv/cluster.js';
import { Definitions, textOf } from './definitions.js';
import { learnRelease } from './release.js';
import { Schema } from './schema.js';
import { readNamedValues } from './system-tables.js';

export type { Schema } from './schema.js';

/** Statements that straddle a DDL, and reads of history, use versions other than the newest. */
const CACHED_VERSIONS = 4;

/** Databases and tables as TiDB's meta keys hold them at a timestamp. */
export class Catalog {
  private readonly versions = new Map<string, Definitions>();
  /** The id that each table name had when last seen. Only a hint, which spares listing a database after every DDL. */
  private readonly lastTableIds = new Map<string, number>();
  private lastVersion = 0;
  /** Fixed when a cluster is first started. */
  private newCollations: boolean | undefined;
  private readonly cluster: Cluster;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  /** The schema now. `onTimestamp` may begin work at the same timestamp, which then overlaps with reading it. */
  async latest(signal?: AbortSignal, onTimestamp?: (ts: bigint) => void): Promise<Schema> {
    const ts = await this.cluster.timestamp(signal);
    onTimestamp?.(ts);
    return this.at(this.cluster.snapshot(ts), signal);
  }

  async at(snapshot: Snapshot, signal?: AbortSignal): Promise<Schema> {
    const reader = { snapshot, signal };
    const [{ version, hasDiff }, release] = await Promise.all([
      this.readVersion(snapshot, signal),
      learnRelease(this.cluster, signal),
    ]);
    // TiDB raises the version before it commits the change, with its diff: one number can stand for two schemas.
    const cacheKey = `${version}/${hasDiff}/${release.scansGlobalIndexes}`;
    const definitions = this.versions.get(cacheKey) ?? (await Definitions.load(reader, this.lastTableIds, release));
    this.versions.delete(cacheKey);
    this.versions.set(cacheKey, definitions);
    for (const oldest of [...this.versions.keys()].slice(0, -CACHED_VERSIONS)) this.versions.delete(oldest);

    const schemaWith = (newCollations: boolean) => new Schema(version, newCollations, release, definitions, reader);
    if (this.newCollations === undefined) {
      const setting = (await readNamedValues(schemaWith(false), 'tidb')).get('new_collation_enabled');
      if (setting !== undefined) this.newCollations = setting === 'True';
    }
    return schemaWith(this.newCollations ?? false);
  }

  /** Reads the version and whether its diff exists. That takes one call, or two if the version has changed. */
  private async readVersion(snapshot: Snapshot, signal?: AbortSignal): Promise<{ version: number; hasDiff: boolean }> {
    const expected = this.lastVersion;
    const pairs = await snapshot.batchGet([schemaDiffKey(expected), schemaVersionKey()], signal);
    const valueAt = (key: Uint8Array) => pairs.find((pair) => equalBytes(pair.key, key))?.value;
    const stored = valueAt(schemaVersionKey());
    const version = stored ? Number(textOf(stored)) : 0;
    this.lastVersion = version;
    const diffKey = schemaDiffKey(version);
    const diff = version === expected ? valueAt(diffKey) : await snapshot.get(diffKey, signal);
    return { version, hasDiff: diff !== undefined };
  }
}

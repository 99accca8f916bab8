import type { Schema } from '../catalog/catalog.js';
import { prefixRange, tablePrefix } from '../codec/table-keys.js';
import type { Fate } from '../kv/locks/resolver.js';
import { ALL_TIDB_KEYS } from '../kv/locks/sweep.js';
import type { KeyRange } from '../model/key-range.js';
import { type Database, physicalIds, type Table } from '../model/table.js';
import { connectBackend } from '../server/backend.js';
import { openServices } from '../server/gateway.js';
import { runParts } from '../server/lifetime.js';
import type { WriteServices } from '../write/services.js';
import { TableDdl } from '../write/transaction/table-ddl.js';
import { configure, type Flags } from './options.js';

const REPORTS: Record<Fate, string> = {
  committed: 'had committed; its locks are cleared',
  'rolled-back': 'is rolled back; its locks are cleared',
  alive: 'is alive, or has not expired yet; left alone',
};

export function sweep(flags: { target?: string } & Flags): Promise<void> {
  const { settings, log } = configure(flags);
  return runParts(async (keep) => {
    const backend = await connectBackend(settings, keep, log);
    const services = keep(
      await openServices({ ...backend, cluster: { hostMapping: new Map(settings.hostMapping) }, log }),
    );
    for await (const line of sweepReport(services, flags.target)) console.log(line);
  });
}

/** Sweeps, and gives a line for each thing that it finds. */
export async function* sweepReport(services: WriteServices, target: string | undefined): AsyncGenerator<string> {
  const { ranges, databases } = await scopeOf(await services.catalog.latest(), target);
  const { fates } = await services.cluster.sweepLocks({ ranges });
  for (const [startTs, fate] of fates) yield `transaction ${startTs} ${REPORTS[fate]}`;
  if (fates.size === 0) yield 'no locks';
  if (services.sqlServer) yield* dropOrphans(services, databases);
  else if (databases.length > 0) yield 'did not look for staging tables; that needs --tidb';
}

async function* dropOrphans(services: WriteServices, databases: readonly Database[]): AsyncGenerator<string> {
  const ddl = new TableDdl(services);
  for (const database of databases) {
    for (const name of await ddl.discardOrphans(await services.catalog.latest(), database)) {
      yield `${(await ddl.find(database.name, name)) ? 'could not drop' : 'dropped'} ${database.name}.${name}`;
    }
  }
}

/** A staging table's name does not tell which table it was for, so those go only with their whole database. */
async function scopeOf(schema: Schema, target: string | undefined) {
  if (target === undefined) return { ranges: [ALL_TIDB_KEYS], databases: schema.databases };
  const dot = schema.findDatabase(target) ? -1 : target.indexOf('.');
  if (dot >= 0) {
    return { ranges: rangesOf([await schema.tableIn(target.slice(0, dot), target.slice(dot + 1))]), databases: [] };
  }
  const database = schema.database(target);
  return { ranges: rangesOf(await schema.tables(database)), databases: [database] };
}

/** A partitioned table's own id holds its global indexes, and the primary keys of tiflight's transactions. */
function rangesOf(tables: readonly Table[]): KeyRange[] {
  const ids = new Set(tables.flatMap((table) => [table.id, ...physicalIds(table)]));
  return [...ids].sort((a, b) => a - b).map((id) => prefixRange(tablePrefix(id)));
}

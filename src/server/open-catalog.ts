import { Catalog } from '../catalog/catalog.js';
import type { Cluster } from '../kv/cluster.js';
import { refuseUnservable } from '../kv/compatibility.js';
import { TiflightError } from '../model/errors.js';

export interface SchemaOptions {
  /** Whether to read every table's definition now, and not on first use. */
  loadsTables?: boolean;
  /** What the operator believes of the cluster. */
  newCollations?: boolean;
}

/** Throws for a cluster that cannot be served, or that is not as the operator says. */
export async function openCatalog(cluster: Cluster, { loadsTables, newCollations }: SchemaOptions): Promise<Catalog> {
  await refuseUnservable(cluster);
  const catalog = new Catalog(cluster);
  if (!loadsTables && newCollations === undefined) return catalog;
  const schema = await catalog.latest();
  if (newCollations === !schema.newCollations) {
    const [said, found] = newCollations ? ['on', 'off'] : ['off', 'on'];
    const problem = `new-collation-enable is ${said}, but the cluster has new collations ${found}`;
    throw new TiflightError('invalid', problem, { remedy: 'Leave the setting out: it is read from the cluster' });
  }
  if (loadsTables) for (const database of schema.databases) await schema.tables(database);
  return catalog;
}

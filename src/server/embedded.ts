import type { Log } from '../telemetry/log.js';
import type { SqlServer } from '../tidb/sql-server.js';
import type { Keep } from './lifetime.js';

interface EmbeddedFlags {
  dataDir?: string;
  image?: string;
  regionKeys?: number;
  sample?: boolean;
}

export interface Embedded {
  pd: string[];
  sqlServer: SqlServer;
}

/** Imports on first use, so that a gateway for a real cluster never loads LMDB. */
export async function startEmbedded(
  { dataDir, image, regionKeys, sample }: EmbeddedFlags,
  pdPort: number,
  log: Log,
  keep: Keep,
): Promise<Embedded> {
  const { EmbeddedCluster } = await import('../embedded/cluster.js');
  const { createEmbeddedSqlServer } = await import('../embedded/ddl/server.js');
  const { loadSample } = await import('../embedded/sample.js');
  const cluster = keep(await EmbeddedCluster.start({ dataDir, image, regionKeys, pdPort, log }));
  const sqlServer = keep(await createEmbeddedSqlServer(cluster));
  if (sample) await loadSample(cluster, sqlServer);
  return { pd: [cluster.pdAddress], sqlServer };
}

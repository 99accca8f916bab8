import { Cluster } from '../kv/cluster.js';
import { formatAddress } from '../settings/addresses.js';
import type { Settings } from '../settings/table.js';
import type { Log } from '../telemetry/log.js';
import type { SqlServer } from '../tidb/sql-server.js';
import type { GatewayOptions } from './gateway.js';
import type { Keep } from './lifetime.js';
import { openCertificates } from './tls.js';

export async function connectBackend(
  settings: Settings,
  keep: Keep,
  log: Log,
): Promise<Pick<GatewayOptions, 'pd' | 'clusterTls' | 'sqlServer' | 'checksSqlServer'>> {
  const clusterTls = await openCertificates('clusterTls', settings, keep, log);
  return {
    pd: settings.pd.map(formatAddress),
    clusterTls,
    sqlServer: await connectSqlServer(settings, keep, log),
    checksSqlServer: true,
  };
}

async function connectSqlServer(settings: Settings, keep: Keep, log: Log): Promise<SqlServer | undefined> {
  const tls = await openCertificates('tidbTls', settings, keep, log);
  const [first, ...standbys] = settings.tidb;
  if (!first) return undefined;
  const login = { user: settings.tidbUser, password: settings.tidbPassword ?? '' };
  const { connectTidb } = await import('../tidb/tidb-server.js');
  return keep(await connectTidb({ ...first, standbys, tls, ...login }));
}

/** For a command that needs nothing above PD and TiKV. */
export async function connectCluster(settings: Settings, keep: Keep, log: Log): Promise<Cluster> {
  const tls = await openCertificates('clusterTls', settings, keep, log);
  const hostMapping = new Map(settings.hostMapping);
  return keep(await Cluster.connect({ pd: settings.pd.map(formatAddress), tls, hostMapping }));
}

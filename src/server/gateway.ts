// Puts a gateway together: the cluster's client, the catalog, the compute pool and the memory budget become the
// `Services` that all connections share, and the Flight server listens on top of them. from-settings.ts gets here from
// flags and files. workers/ runs several gateways as processes under one parent, and fleet/ is how gateways find each
// other, share out endpoints and hand over uploads.

import { randomBytes } from 'node:crypto';
import type { LoginOptions } from '../auth/logins.js';
import { ColumnCache } from '../cache/column-cache.js';
import { Globals } from '../catalog/globals.js';
import { Statistics } from '../catalog/statistics.js';
import { ComputePool } from '../compute/pool.js';
import { type OversightOptions, startFlightServer } from '../flight/server.js';
import { Cluster, type ClusterOptions } from '../kv/cluster.js';
import { DEFAULT_LIMITS } from '../kv/limits.js';
import { startSweeper } from '../kv/locks/sweeper.js';
import type { CatalogFolders } from '../model/file-table.js';
import { FileCatalogs } from '../query/file-catalogs.js';
import { QueryRunner } from '../query/query-runner.js';
import { TidbResults } from '../session/routing/tidb-results.js';
import type { Services } from '../session/services.js';
import { DEFAULT_QUERY_SETTINGS, type QuerySettings } from '../settings/query-settings.js';
import { DEFAULT_SERVER_LIMITS, type ServerLimits } from '../settings/server-limits.js';
import type { ShownSetting } from '../settings/shown.js';
import { DEFAULT_WRITE_LIMITS, type WriteLimits } from '../settings/write-limits.js';
import { largePages } from '../spool/large-pages.js';
import { DEFAULT_SPOOL_SETTINGS, type SpoolSettings } from '../spool/settings.js';
import { SpoolSpace } from '../spool/space.js';
import type { Log } from '../telemetry/log.js';
import type { SqlServer } from '../tidb/sql-server.js';
import type { Certificates } from '../tls/certificates.js';
import { MemoryBudget } from '../util/memory-budget.js';
import { PendingStatistics } from '../write/transaction/pending-statistics.js';
import { type FleetOptions, Gateways } from './fleet/gateways.js';
import { PeerClient } from './fleet/peer-client.js';
import { PeerProofs } from './fleet/peer-protocol.js';
import { openCatalog, type SchemaOptions } from './open-catalog.js';

export const DEFAULT_COMPUTE = { memoryBytes: 2 ** 30, workers: 4 };
export const DEFAULT_CACHE_BYTES = 4 * 2 ** 30;
export const DEFAULT_GC_MAX_WAIT_SECONDS = 86_400;

interface ServiceOptions extends SchemaOptions {
  pd: string[];
  clusterTls?: Certificates | undefined;
  /** For Flight. */
  tls?: Certificates | undefined;
  serverLimits?: Partial<ServerLimits>;
  sqlServer: SqlServer | undefined;
  /** Whether `sqlServer` was named apart from `pd`, and so may belong to another cluster. */
  checksSqlServer?: boolean;
  log: Log;
  /** Takes the audit trail. Without it `log` does. */
  audit?: Log;
  /** For SHOW TIFLIGHT SETTINGS. */
  shownSettings?: readonly ShownSetting[];
  settings?: Partial<QuerySettings>;
  compute?: typeof DEFAULT_COMPUTE;
  cacheBytes?: number;
  catalogs?: CatalogFolders;
  databasePrefix?: string;
  /** In place of TiDB's global one. */
  timeZone?: string;
  storeCalls?: number;
  cluster?: Pick<ClusterOptions, 'forwards' | 'hostMapping' | 'resourceGroup' | 'limits'>;
  gcMaxWaitSeconds?: number;
  spool?: SpoolSettings;
  memory?: MemoryBudget;
  writeLimits?: Partial<WriteLimits>;
  /** Whether to clear, in the background, the locks that dead gateways left. */
  sweepsLocks?: boolean;
}

export type GatewayOptions = ServiceOptions &
  LoginOptions &
  OversightOptions &
  Omit<FleetOptions, 'dialPeer'> & { host: string; port: number };

export interface RunningGateway {
  port: number;
  /** For gateways whose ports were not known at the start. */
  addPeers(addresses: readonly string[]): Promise<void>;
  drain(): Promise<void>;
  close(): Promise<void>;
}

/** Wires the layers together over one cluster, which may be the embedded one: nothing below can tell. */
export async function openServices(options: ServiceOptions): Promise<Services & { close(): Promise<void> }> {
  const {
    pd,
    sqlServer,
    log,
    spool = DEFAULT_SPOOL_SETTINGS,
    memory = new MemoryBudget(),
    gcMaxWaitSeconds = DEFAULT_GC_MAX_WAIT_SECONDS,
  } = options;
  const cluster = await Cluster.connect({
    pd,
    tls: options.clusterTls,
    log,
    largePages: largePages(memory.largePages, SpoolSpace.of(spool)),
    ...options.cluster,
    limits: {
      pageMemoryBytes: memory.pageBytes,
      callsInFlight: options.storeCalls ?? DEFAULT_LIMITS.callsInFlight,
      gcMaxWaitSeconds,
      ...options.cluster?.limits,
    },
  });
  const open = async () => {
    if (options.checksSqlServer) await sqlServer?.restrictTo?.((id) => cluster.hasTidbNode(id));
    return openCatalog(cluster, options);
  };
  const catalog = await open().catch(async (error) => {
    await cluster.close();
    throw error;
  });
  const cache = await ColumnCache.open(spool.directory, options.cacheBytes ?? DEFAULT_CACHE_BYTES, log);
  const cacheDescriptor = cache?.file.reader.fd;
  const compute = new ComputePool({
    ...DEFAULT_COMPUTE,
    ...options.compute,
    spool,
    catalogs: options.catalogs,
    cacheDescriptor,
    log,
  });
  const queries = new QueryRunner(cluster, compute, gcMaxWaitSeconds * 1000, cache);
  const pendingStatistics = new PendingStatistics(sqlServer, log);
  const sweeper = options.sweepsLocks ? startSweeper(cluster, log) : undefined;
  return {
    cluster,
    catalog,
    tidbResults: new TidbResults(sqlServer?.tidb),
    globals: new Globals(options.timeZone),
    statistics: new Statistics(),
    queries,
    files: new FileCatalogs(options.catalogs ?? {}, queries),
    databasePrefix: options.databasePrefix ?? '',
    settings: { ...DEFAULT_QUERY_SETTINGS, ...options.settings },
    sqlServer,
    spool,
    memory,
    writeLimits: { ...DEFAULT_WRITE_LIMITS, ...options.writeLimits },
    serverLimits: { ...DEFAULT_SERVER_LIMITS, ...options.serverLimits },
    pendingStatistics,
    log,
    audit: options.audit ?? log,
    shownSettings: options.shownSettings ?? [],
    async close() {
      await Promise.all([compute.close(), pendingStatistics.close(), sweeper?.close()]);
      await Promise.all([cluster.close(), cache?.close()]);
    },
  };
}

export async function startGateway(options: GatewayOptions): Promise<RunningGateway> {
  const services = await openServices(options);
  const { secret = randomBytes(32) } = options;
  const dialPeer = (address: string, proofs: PeerProofs) => new PeerClient(address, proofs, options.tls);
  const fleet = new Gateways({ ...options, dialPeer }, new PeerProofs(secret), services);
  const closeParts = () => fleet.close().then(services.close);
  try {
    const server = await startFlightServer(services, { ...options, secret, fleet });
    return {
      ...server,
      addPeers: (addresses) => fleet.addPeers(addresses),
      close: () => server.close().then(closeParts),
    };
  } catch (error) {
    await closeParts();
    throw error;
  }
}

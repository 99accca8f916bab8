import type { Catalog } from '../catalog/catalog.js';
import type { Cluster } from '../kv/cluster.js';
import type { WriteLimits } from '../settings/write-limits.js';
import type { SpoolSettings } from '../spool/settings.js';
import type { Log } from '../telemetry/log.js';
import type { SqlServer } from '../tidb/sql-server.js';
import type { PendingStatistics } from './transaction/pending-statistics.js';

export interface WriteServices {
  cluster: Cluster;
  catalog: Catalog;
  /** Needed to create or replace a table. */
  sqlServer: SqlServer | undefined;
  /** Runs SQL as the service account. Set where `sqlServer` runs it as the logged-in user. */
  housekeeper?: SqlServer | undefined;
  /** The same object for every load, since that is what makes them share its limits. */
  spool: SpoolSettings;
  writeLimits: WriteLimits;
  pendingStatistics: PendingStatistics;
  log: Log;
}

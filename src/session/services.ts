import type { User } from '../auth/users/user.js';
import type { Globals } from '../catalog/globals.js';
import type { Statistics } from '../catalog/statistics.js';
import type { FileCatalogs } from '../query/file-catalogs.js';
import type { QueryRunner } from '../query/query-runner.js';
import type { QuerySettings } from '../settings/query-settings.js';
import type { ServerLimits } from '../settings/server-limits.js';
import type { ShownSetting } from '../settings/shown.js';
import type { Log } from '../telemetry/log.js';
import type { MemoryBudget } from '../util/memory-budget.js';
import type { WriteServices } from '../write/services.js';
import type { TidbResults } from './routing/tidb-results.js';

/** What all connections of a process share. */
export interface Services extends WriteServices {
  /** Set only in the copy that user-services.ts makes for a user. Without it no privilege is checked. */
  user?: User;
  /** Has later checks and DDL run under the roles that this SET ROLE statement chose. */
  followRole?(setRole: string): void;
  queries: QueryRunner;
  files: FileCatalogs;
  /** `--db-prefix`: what clients see, and must write, before the name of each of TiDB's databases. */
  databasePrefix: string;
  tidbResults: TidbResults;
  globals: Globals;
  statistics: Statistics;
  settings: QuerySettings;
  serverLimits: ServerLimits;
  memory: MemoryBudget;
  audit: Log;
  shownSettings: readonly ShownSetting[];
}

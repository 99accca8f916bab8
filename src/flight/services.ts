import type { QueryRunner } from '../query/query-runner.js';
import type { TidbResults } from '../session/routing/tidb-results.js';
import type { ServerLimits } from '../settings/server-limits.js';
import type { Connections } from './connections/connections.js';
import type { Fleet } from './fleet.js';
import type { Cancellations } from './tickets/cancellations.js';
import type { Tickets } from './tickets/tickets.js';
import type { StatementTracker } from './verbs/statement-tracker.js';

/** What the Flight verbs work with. */
export interface FlightServices {
  connections: Connections;
  tickets: Tickets;
  cancellations: Cancellations;
  tracker: StatementTracker;
  queries: QueryRunner;
  tidbResults: TidbResults;
  limits: ServerLimits;
  isReadOnly: boolean;
  fleet: Fleet;
}

import type { Server } from '@grpc/grpc-js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { RunningStatements } from '../../session/running/statements.js';
import type { Log } from '../../telemetry/log.js';
import type { StatementTracker } from '../verbs/statement-tracker.js';
import type { Health } from './health.js';

/** Kubernetes kills a process 30 s after SIGTERM, unless it is told otherwise. */
export const DEFAULT_DRAIN_SECONDS = 20;

/** For the calls that were stopped to clean up, and to tell their clients why. */
const FAREWELL_MS = 2000;

interface Drained {
  server: Server;
  health: Health;
  tracker: StatementTracker;
  statements: RunningStatements;
  log: Log;
}

/** Takes no more statements, and waits for those that there are. The server has to be closed afterwards. */
export async function drain({ server, health, tracker, statements, log }: Drained, seconds: number): Promise<void> {
  const endsAt = performance.now() + seconds * 1000;
  tracker.isDraining = true;
  health.drain();
  const count = statements.all.length;
  if (count > 0) log.info({ statements: count, seconds }, 'draining');
  // Until then clients must be able to make new calls, to read their tickets.
  await atMost(statements.allEnded(), seconds * 1000);
  const late = statements.all;
  if (late.length > 0) log.warn({ statements: late.length }, 'stopping the statements that outlasted --drain-timeout');
  const reason = new TiflightError('unavailable', 'The server has shut down. Connect again', {
    mysqlCode: MysqlCode.ServerShutdown,
  });
  for (const statement of late) statement.kill(reason);
  await health.close();
  // This waits for the remaining calls, such as a commit, and for the last bytes of every stream to leave.
  const farewell = new Promise((resolve) => server.tryShutdown(resolve));
  await atMost(farewell, Math.max(FAREWELL_MS, endsAt - performance.now()));
}

function atMost(work: Promise<unknown>, ms: number): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined;
  const elapsed = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  return Promise.race([work, elapsed]).finally(() => clearTimeout(timer));
}

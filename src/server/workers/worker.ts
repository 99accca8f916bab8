// The program of one worker: a gateway that takes its orders from the parent.
import { embeddedIdentity } from '../../embedded/identity.js';
import { errorOf, type Failure, failureOf } from '../../model/errors.js';
import { createLog } from '../../telemetry/log.js';
import type { SqlServer } from '../../tidb/sql-server.js';
import { serveGateway } from '../from-settings.js';
import { runParts } from '../lifetime.js';
import type { SqlCall, ToParent, ToWorker } from './messages.js';

/**
 * Time to roll back a commit under way once the parent has gone. That fails if the parent hosted the embedded cluster.
 */
const ORPHAN_MS = 3000;

const tell = (message: ToParent) => new Promise((sent) => process.send?.(message, undefined, undefined, sent));

function on<Kind extends ToWorker['kind']>(kind: Kind, handle: (message: Extract<ToWorker, { kind: Kind }>) => void) {
  process.on('message', (message: Extract<ToWorker, { kind: Kind }>) => message.kind === kind && handle(message));
}

const next = <Kind extends ToWorker['kind']>(kind: Kind) =>
  new Promise<Extract<ToWorker, { kind: Kind }>>((resolve) => on(kind, resolve));

function parentsSqlServer(): SqlServer {
  const waiting = new Map<number, (failure: Failure | undefined) => void>();
  let calls = 0;
  on('sql-done', ({ id, failure }) => waiting.get(id)?.(failure));
  const ask = async (call: SqlCall): Promise<void> => {
    const id = calls++;
    const failure = await new Promise<Failure | undefined>((resolve) => {
      waiting.set(id, resolve);
      void tell({ kind: 'sql', id, call });
    });
    waiting.delete(id);
    if (failure) throw errorOf(failure);
  };
  return {
    identity: embeddedIdentity,
    runDdl: (sql, context) => ask({ sql, context }),
    addRowCounts: (changes) => ask({ changes }),
    close: async () => {},
  };
}

/**
 * Says whether to drain. Only the first order to stop counts: a signal to the process group also comes via the parent.
 */
const stopped = new Promise<boolean>((resolve) => {
  on('stop', ({ drains }) => resolve(drains));
  process.on('SIGTERM', () => resolve(true)).on('SIGINT', () => resolve(false));
  process.once('disconnect', () => {
    resolve(false);
    setTimeout(() => process.exit(1), ORPHAN_MS).unref();
  });
});

try {
  const starting = next('start');
  await tell({ kind: 'loaded' });
  const { resolved, embeddedPd } = await starting;
  const log = createLog(resolved.settings.logLevel, resolved.settings.logFormat, undefined, { pid: process.pid });
  await runParts(async (keep) => {
    const gateway = await serveGateway(
      resolved,
      log,
      keep,
      embeddedPd && { pd: embeddedPd, sqlServer: parentsSqlServer() },
    );
    on('peers', ({ addresses }) => gateway.addPeers(addresses).then(() => tell({ kind: 'joined' })));
    await tell({ kind: 'listening', port: gateway.port });
    if (await stopped) await gateway.drain();
  });
} catch (error) {
  await tell({ kind: 'failed', failure: failureOf(error) });
  process.exitCode = 1;
}
if (process.connected) process.disconnect();

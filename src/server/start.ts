import { formatAddress } from '../settings/addresses.js';
import type { Resolved } from '../settings/resolve.js';
import type { Log } from '../telemetry/log.js';
import { startEmbedded } from './embedded.js';
import { serveGateway } from './from-settings.js';
import type { Keep } from './lifetime.js';
import { Supervisor } from './workers/supervisor.js';

/** Starts all that the settings ask for, and gives the URL. */
export async function startParts(resolved: Resolved, log: Log, keep: Keep): Promise<string> {
  const { settings } = resolved;
  const embedded = settings.embedded ? await startEmbedded(settings, 0, log, keep) : undefined;
  const port =
    settings.workers > 1
      ? await keep(new Supervisor(resolved, embedded, log)).start()
      : (await serveGateway(resolved, log, keep, embedded)).port;
  return `${settings.tlsCert === undefined ? 'grpc' : 'grpc+tls'}://${formatAddress({ host: settings.host, port })}`;
}

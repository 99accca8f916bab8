import { accessSync, constants, mkdirSync } from 'node:fs';
import { parseTimeZone } from '../codec/time-zone.js';
import { messageOf, TiflightError } from '../model/errors.js';
import { refuseContradictions } from '../settings/contradictions.js';
import type { Resolved } from '../settings/resolve.js';
import { shownSettings } from '../settings/shown.js';
import { VERSION } from '../settings/version.js';
import { openAuditLog } from '../telemetry/audit-log.js';
import type { Log } from '../telemetry/log.js';
import { startTelemetry } from '../telemetry/telemetry.js';
import { connectBackend } from './backend.js';
import { catalogsIn } from './catalogs.js';
import type { Embedded } from './embedded.js';
import { type RunningGateway, startGateway } from './gateway.js';
import { gatewayOptions } from './gateway-options.js';
import type { Keep } from './lifetime.js';
import { checkLoginFlags, loginOptions } from './logins.js';
import { openCertificates } from './tls.js';

/** The one gateway of this process, which may be a worker. */
export async function serveGateway(
  resolved: Resolved,
  log: Log,
  keep: Keep,
  embedded: Embedded | undefined,
): Promise<RunningGateway> {
  const { settings } = resolved;
  const options = serverOptions(resolved);
  const oversight = { audit: openAuditLog(settings, log), shownSettings: shownSettings(resolved) };
  const { otlpEndpoint, metricsHost, metricsPort, tracePercent } = settings;
  const telemetry = { otlpEndpoint, metricsHost, metricsPort, traceRatio: tracePercent / 100, version: VERSION };
  keep(await startTelemetry(telemetry, log));
  const tls = await openCertificates('tls', settings, keep, log);
  const backend = embedded ?? (await connectBackend(settings, keep, log));
  const catalogs = Object.keys(options.catalogs);
  const logins = await loginOptions(settings, { tidb: backend.sqlServer?.tidb, catalogs, log });
  return keep(await startGateway({ ...options, ...backend, ...logins, ...oversight, tls, log }));
}

/** Throws for all that can be found wrong without the cluster. */
export function serverOptions(resolved: Resolved) {
  const { settings } = resolved;
  refuseContradictions(resolved);
  checkLoginFlags(settings, settings.tlsCert !== undefined);
  if (settings.timeZone !== undefined) parseTimeZone(settings.timeZone);
  if (settings.spoolDir !== undefined) checkSpoolDir(settings.spoolDir);
  return { ...gatewayOptions(settings), catalogs: catalogsIn(settings.catalog) };
}

/** Otherwise the first large load would be the one to find out. */
function checkSpoolDir(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK | constants.X_OK);
  } catch (cause) {
    const message = `Cannot use ${folder} as --spool-dir (${messageOf(cause)}). Choose a folder that you can write to`;
    throw new TiflightError('invalid', message, { cause });
  }
}

import type { Resolved } from './resolve.js';
import { EMBEDDED } from './server-settings.js';
import { spell } from './setting.js';
import { refusal } from './sources.js';
import type { SettingKey } from './table.js';

type Pair = readonly [SettingKey, SettingKey];

const OF_A_REAL_CLUSTER = [
  ...(['peers', 'pd', 'clusterTlsCa', 'clusterTlsCert', 'clusterTlsKey'] as const),
  ...(['tidb', 'tidbTls', 'tidbTlsCa', 'tidbTlsCert', 'tidbTlsKey'] as const),
];

const NEEDS: Pair[] = [
  ...(Object.keys(EMBEDDED) as SettingKey[]).map((key): Pair => [key, 'embedded']),
  ['tlsKey', 'tlsCert'],
  ['tlsCa', 'tlsCert'],
  ['clusterTlsKey', 'clusterTlsCert'],
  ['tidbTlsKey', 'tidbTlsCert'],
  ['metricsHost', 'metricsPort'],
];

/** Each setting is valid alone; these are the ways in which a server's can clash. */
export function refuseContradictions({ settings, origins }: Resolved): void {
  const isSet = (key: SettingKey) => origins[key] !== undefined && settings[key] !== false;
  const misplaced = settings.embedded && OF_A_REAL_CLUSTER.find(isSet);
  if (misplaced) throw refusal(`${origins[misplaced]} cannot be used with ${origins.embedded}`);
  for (const [key, needed] of NEEDS) {
    if (isSet(key) && !isSet(needed)) throw refusal(`${origins[key]} needs --${spell(needed, '-')}`);
  }
  const unwanted = origins.tidbTls && !settings.tidbTls && (['tidbTlsCa', 'tidbTlsCert'] as const).find(isSet);
  if (unwanted) throw refusal(`${origins[unwanted]} cannot be used with ${origins.tidbTls}`);
  if (settings.route === 'tidb' && !isSet('tidb')) throw refusal(`${origins.route} is tidb, which needs --tidb`);
  if (isSet('peers') && !isSet('secret')) {
    throw refusal(
      `${origins.peers} needs the secret that the gateways share. Pass --secret-file, or set TIFLIGHT_SECRET`,
    );
  }
  if (!settings.audit && settings.auditFile !== undefined)
    throw refusal(`${origins.auditFile} cannot be used with the audit trail off (${origins.audit}). Keep one`);
  const { port, metricsPort = 0, workers } = settings;
  if (Math.max(port, metricsPort, settings.advertise?.port ?? 0) + workers > 65_536) {
    throw refusal(`${origins.workers} takes ${workers} ports in a row, which would pass 65535. Begin at a lower one`);
  }
  if (port !== 0 && metricsPort !== 0 && Math.abs(port - metricsPort) < workers) {
    if (workers > 1)
      throw refusal(`${origins.metricsPort} and --port each begin ${workers} ports. Set them further apart`);
    throw refusal(`${origins.metricsPort} is the port that Flight is served on. Choose another`);
  }
}

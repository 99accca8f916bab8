import { spell } from '../settings/setting.js';
import { type Settings, variableOf } from '../settings/table.js';
import type { Log } from '../telemetry/log.js';
import { Certificates } from '../tls/certificates.js';
import type { Keep } from './lifetime.js';

export type TlsGroup = 'tls' | 'clusterTls' | 'tidbTls';

/** The files of one group of settings, if it asks for TLS. */
export async function openCertificates(
  group: TlsGroup,
  settings: Settings,
  keep: Keep,
  log: Log,
): Promise<Certificates | undefined> {
  const fileOf = (part: 'Ca' | 'Cert' | 'Key') => {
    const path = settings[`${group}${part}`];
    const secret = part === 'Ca' ? (`${group}CaPassword` as const) : (`${group}Password` as const);
    return path ? { path, passwordName: variableOf(spell(secret, '-')), password: settings[secret] } : undefined;
  };
  const files = { ca: fileOf('Ca'), cert: fileOf('Cert'), key: fileOf('Key') };
  if (!files.ca && !files.cert && !(group === 'tidbTls' && settings.tidbTls)) return undefined;
  const reload = { reloadMs: settings.tlsReloadInterval * 1000, recycleMs: settings.connRecycleTime * 1000, log };
  return keep(await Certificates.open(files, reload));
}

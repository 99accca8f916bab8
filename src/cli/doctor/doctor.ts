import { connectBackend, connectCluster } from '../../server/backend.js';
import { serverOptions } from '../../server/from-settings.js';
import { type Keep, runParts } from '../../server/lifetime.js';
import { loginOptions } from '../../server/logins.js';
import { openCertificates, type TlsGroup } from '../../server/tls.js';
import type { Resolved } from '../../settings/resolve.js';
import type { Settings } from '../../settings/table.js';
import { SILENT_LOG } from '../../telemetry/log.js';
import type { Certificates } from '../../tls/certificates.js';
import { configure, type Flags } from '../options.js';
import { certificateFindings } from './certificates.js';
import { clusterFindings } from './cluster.js';
import { type Finding, failure, lineOf, ok } from './finding.js';
import { tidbFindings } from './tidb.js';

type Check = (settings: Settings, tls: Certificates | undefined) => AsyncIterable<Finding>;

const PEERS: [group: TlsGroup, peer: string, check?: Check][] = [
  ['tls', 'clients'],
  ['clusterTls', 'PD and TiKV', clusterFindings],
  ['tidbTls', 'TiDB', tidbFindings],
];

export function doctor(flags: Flags): Promise<void> {
  const resolved = configure(flags);
  return runParts(async (keep) => {
    for await (const finding of examine(resolved, keep)) {
      console.log(lineOf(finding));
      if (finding.verdict === 'FAIL') process.exitCode = 1;
    }
  });
}

/** Writes nothing to the cluster, and goes on after a failure wherever it can. */
export async function* examine(resolved: Resolved, keep: Keep): AsyncGenerator<Finding> {
  const { settings } = resolved;
  yield await settingsFinding(resolved);
  for (const [group, peer, check] of PEERS) {
    let tls: Certificates | undefined;
    try {
      tls = await openCertificates(group, settings, keep, SILENT_LOG);
    } catch (error) {
      yield failure(`TLS files for ${peer}`, error);
      continue;
    }
    if (tls) yield* certificateFindings(peer, tls.current);
    if (check && !settings.embedded) yield* check(settings, tls);
  }
  if (!settings.embedded && settings.tidb.length > 0) yield* identityFindings(settings, keep);
}

async function settingsFinding(resolved: Resolved): Promise<Finding> {
  try {
    const catalogs = Object.keys(serverOptions(resolved).catalogs);
    await loginOptions(resolved.settings, { tidb: undefined, catalogs, log: SILENT_LOG });
    return ok('Settings', 'valid');
  } catch (error) {
    return failure('Settings', error);
  }
}

/** Nothing where either side cannot be reached, which another line has said. */
async function* identityFindings(settings: Settings, keep: Keep): AsyncGenerator<Finding> {
  const subject = 'TiDB and PD';
  const parts = await Promise.allSettled([
    connectCluster(settings, keep, SILENT_LOG),
    connectBackend(settings, keep, SILENT_LOG),
  ]);
  const [cluster, backend] = parts;
  if (cluster.status === 'rejected' || backend.status === 'rejected') return;
  try {
    await backend.value.sqlServer?.restrictTo?.((id) => cluster.value.hasTidbNode(id));
    yield ok(subject, 'one cluster');
  } catch (error) {
    yield failure(subject, error);
  }
}

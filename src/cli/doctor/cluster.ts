import { NEWEST_RELEASE, releaseOf } from '../../catalog/release.js';
import { Channels, NoAnswerError } from '../../kv/channel.js';
import { Cluster } from '../../kv/cluster.js';
import { DEFAULT_LIMITS } from '../../kv/limits.js';
import { PdClient, type StoreInfo } from '../../kv/pd/client.js';
import { type TidbNode, tidbNodes } from '../../kv/pd/tidb-nodes.js';
import { HEALTH_CHECK, PD } from '../../kv/protocol.js';
import { physicalMs } from '../../kv/timestamp.js';
import { openCatalog } from '../../server/open-catalog.js';
import { formatAddress } from '../../settings/addresses.js';
import type { Settings } from '../../settings/table.js';
import type { Certificates } from '../../tls/certificates.js';
import { clockFinding, type Finding, failure, ok, warning } from './finding.js';

const CALL_MS = 5000;
const LIMITS = { ...DEFAULT_LIMITS, retryBudgetMs: 3000, callTimeoutMs: CALL_MS };
const TLS_HINT = 'and that --cluster-tls-ca is given if, and only if, the cluster uses TLS';

export async function* clusterFindings(settings: Settings, tls: Certificates | undefined): AsyncGenerator<Finding> {
  const hostMapping = new Map(settings.hostMapping);
  const channels = new Channels(tls, hostMapping);
  const seeds = settings.pd.map(formatAddress);
  const pd = new PdClient(seeds, channels, LIMITS);
  try {
    const members = await Promise.all(seeds.map((seed) => memberFinding(channels, seed)));
    yield* members;
    if (members.every(({ verdict }) => verdict !== 'ok')) return;
    await pd.timestamp();
    yield await clockFinding('PD', async () => physicalMs(await pd.timestamp()));
    const stores = await pd.stores();
    yield* await Promise.all(stores.map((store) => storeFinding(channels, store)));
    yield releaseFinding(await tidbNodes(pd), stores);
    yield await schemaFinding(await Cluster.connect({ pd: seeds, tls, hostMapping, limits: LIMITS }), settings);
  } catch (error) {
    yield failure(
      "PD's leader",
      error,
      'Check that PD has one, and that its own address can be reached, or set --host-mapping',
    );
  } finally {
    channels.close();
    pd.close();
  }
}

async function memberFinding(channels: Channels, seed: string): Promise<Finding> {
  const { path, request, response } = PD.getMembers;
  try {
    const { members } = response.decode(await channels.to(seed).call(path, request.encode({}).finish(), CALL_MS));
    return ok(`PD ${seed}`, `answers, in a group of ${members.length}`);
  } catch (error) {
    return failure(`PD ${seed}`, error, `Check that PD runs, that --pd has its client port, ${TLS_HINT}`);
  }
}

async function storeFinding(channels: Channels, { id, address, version, labels }: StoreInfo): Promise<Finding> {
  const subject = `Store ${id} at ${address}`;
  const detail = `answers, version ${version}${labels.map((label) => `, ${label}`).join('')}`;
  try {
    await channels.to(address).call(HEALTH_CHECK.path, HEALTH_CHECK.request.encode({}).finish(), CALL_MS);
    return ok(subject, detail);
  } catch (error) {
    // TiFlash has no health service, and its refusal is an answer too.
    if (labels.includes('engine=tiflash') && !(error instanceof NoAnswerError)) return ok(subject, detail);
    const remedy = 'Start the store, or open its port to this host. If that address is private, set --host-mapping';
    return failure(subject, error, remedy);
  }
}

function releaseFinding(nodes: TidbNode[], stores: StoreInfo[]): Finding {
  const subject = "TiDB's release";
  const versionsOf = (parts: { version: string }[]) => [...new Set(parts.map(({ version }) => version))];
  const { newerVersion } = releaseOf(versionsOf(nodes), versionsOf(stores));
  if (newerVersion) {
    const remedy = 'Upgrade tiflight. Until then writes need TiDB, unless you pass --allow-newer-tidb';
    return warning(subject, `${newerVersion} is newer than ${NEWEST_RELEASE}`, remedy);
  }
  if (nodes.length > 0) return ok(subject, versionsOf(nodes).join(', '));
  return warning(subject, 'PD lists no TiDB node', 'Start one. Until then, what differs among releases is refused');
}

async function schemaFinding(cluster: Cluster, { newCollationEnable }: Settings): Promise<Finding> {
  try {
    const catalog = await openCatalog(cluster, { newCollations: newCollationEnable });
    const { databases, newCollations } = await catalog.latest();
    if (databases.length === 0) return warning('Schema', 'no databases', 'Start a TiDB on this cluster');
    return ok('Schema', `${databases.length} databases, new collations ${newCollations ? 'on' : 'off'}`);
  } catch (error) {
    return failure('Schema', error);
  } finally {
    await cluster.close();
  }
}

import { compareAs } from '../codec/collation/sort-key.js';
import type { Cluster } from '../kv/cluster.js';

/** The newest TiDB release whose storage formats have been checked. They change in patch releases too. */
export const NEWEST_RELEASE = '8.5.7';

const MAX_AGE_MS = 10_000;

/** What depends on the versions that a cluster runs. During an upgrade, a fact holds only if it does on every node. */
export interface Release {
  /** A version above `NEWEST_RELEASE`, if a node has one. */
  newerVersion: string | undefined;
  /** Whether sort keys end at U+FFFD: see `KeyRules`. */
  cutsAtReplacement: boolean | undefined;
  /** Before 8.1, a TiDB that shuts down sets the counter of AUTO_ID_CACHE=1 back (autoid_service/autoid.go). */
  keepsCentralCounters: boolean;
  /** Before 8.2, TiKV gives the table's id for an entry of a global index, and not the partition's. */
  scansGlobalIndexes: boolean;
}

/** A number that ascends with the releases. NaN for what is no release, such as a build's placeholder. */
function rankOf(version: string): number {
  const numbers = version.includes('placeholder') ? undefined : /^v?(\d+)\.(\d+)\.(\d+)/.exec(version);
  return numbers?.slice(1).reduce((rank, number) => rank * 1000 + Number(number), 0) ?? Number.NaN;
}

const isFrom = (version: string, first: string): boolean => rankOf(version) >= rankOf(first);
const isNewer = (version: string): boolean => rankOf(version) > rankOf(NEWEST_RELEASE);

/**
 * Only 8.5.3 and some patches of 7.5 end a sort key at U+FFFD (util/collate/general_ci.go). Nothing if that is unknown,
 * as for a build between two releases.
 */
function cutsAtReplacement(version: string): boolean | undefined {
  if (!/^v?\d+\.\d+\.\d+(-dirty)?$/.test(version) || /^v?7\.5\./.test(version) || isNewer(version)) return undefined;
  return rankOf(version) === rankOf('8.5.3');
}

/** `tidb` has the version of each TiDB node that runs, and may be empty. */
export function releaseOf(tidb: readonly string[], stores: readonly string[]): Release {
  const isKnown = tidb.length > 0 && tidb.every((version) => !Number.isNaN(rankOf(version)));
  const cuts = new Set(tidb.map(cutsAtReplacement));
  return {
    // Stores are upgraded first, so a TiDB node of unknown version is no newer than they are.
    newerVersion: (isKnown ? tidb : [...tidb, ...stores]).find(isNewer),
    cutsAtReplacement: cuts.size === 1 ? [...cuts][0] : undefined,
    keepsCentralCounters: isKnown && tidb.every((version) => isFrom(version, '8.1.0')),
    scansGlobalIndexes: stores.every((version) => isFrom(version, '8.2.0')),
  };
}

const seen = new WeakMap<Cluster, { release: Release; readAt: number }>();

/**
 * Reads the cluster's versions, or takes them from a brief cache. It also makes this process compare strings as they
 * do.
 */
export async function learnRelease(cluster: Cluster, signal?: AbortSignal): Promise<Release> {
  let known = seen.get(cluster);
  if (!known || performance.now() - known.readAt >= MAX_AGE_MS) {
    const [nodes, stores] = await Promise.all([cluster.tidbNodes(signal), cluster.storeVersions(signal)]);
    const tidb = nodes.map(({ version }) => version);
    known = { release: releaseOf(tidb, stores), readAt: performance.now() };
    seen.set(cluster, known);
  }
  compareAs(known.release.cutsAtReplacement);
  return known.release;
}

/** What `learnRelease` last found. `Catalog.at` calls that for every statement. */
export const lastRelease = (cluster: Cluster): Release => seen.get(cluster)?.release ?? releaseOf([], []);

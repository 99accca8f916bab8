// The client of PD and TiKV, which knows keys and timestamps and nothing of tables. A `Cluster` gives snapshots to read
// (read/) and commits writes in two phases (commit/). Every request passes through routing/, which finds the key's
// region and store, retries, and keeps to the limits on calls. pd/ gets timestamps and holds back GC, locks/ resolves
// the locks of other transactions, and grpc/ is the transport. The protocol is that of TiDB's own client, client-go.

import type { KeyRange } from '../model/key-range.js';
import { type Log, SILENT_LOG } from '../telemetry/log.js';
import type { Certificates } from '../tls/certificates.js';
import { Channels } from './channel.js';
import { type CommitOutcome, lookUpOutcome } from './commit/outcome.js';
import { preSplit } from './commit/pre-split.js';
import { RowLocks } from './commit/row-locks.js';
import { participate, resolveRanges } from './commit/secondaries.js';
import { type CommitServices, commit } from './commit/two-phase.js';
import { Importer } from './import/importer.js';
import { DEFAULT_LIMITS, type Limits } from './limits.js';
import type { Verdict } from './locks/release.js';
import { LockResolver } from './locks/resolver.js';
import { hasLocks, type Sweep, type Swept, sweepLocks } from './locks/sweep.js';
import { PdClient } from './pd/client.js';
import { SafePoint } from './pd/safe-point.js';
import { hasTidbNode, type TidbNode, tidbNodes } from './pd/tidb-nodes.js';
import { PageMemory } from './read/page-memory.js';
import { Reader } from './read/reader.js';
import { ClusterSnapshot } from './read/snapshot.js';
import { Tiflash } from './read/tiflash.js';
import { orderedRanges } from './routing/ranges.js';
import { RegionCache } from './routing/region-cache.js';
import { Router, type RoutingOptions } from './routing/router.js';
import { StoreDirectory } from './routing/store-directory.js';
import { Stores } from './routing/stores.js';
import type { KeySample, LargePages, Part, Participant, Snapshot, SnapshotHold, Write } from './types.js';

export { dedicatedPrimary } from './commit/primary.js';
export type {
  CoprocessorRequest,
  KeySample,
  Mutation,
  Page,
  Snapshot,
  SnapshotHold,
  StoreCounters,
  Write,
} from './types.js';

export interface ClusterOptions extends RoutingOptions {
  /** HOST:PORT of one or more PD members. */
  pd: string[];
  tls?: Certificates | undefined;
  /** Hosts that the cluster names, and those to dial in their place. */
  hostMapping?: ReadonlyMap<string, string> | undefined;
  log?: Log;
  limits?: Partial<Limits>;
  /** Without it, large pages are handed over whole, and nothing bounds their memory. */
  largePages?: LargePages;
}

/** A client of PD and TiKV. A process needs one: the limits and the GC safe point are per instance. */
export class Cluster {
  readonly limits: Limits;
  private readonly channels: Channels;
  private readonly services: CommitServices;
  readonly pageMemory: PageMemory;
  readonly importer: Importer;
  private readonly tiflash: Tiflash;
  private readonly directory: StoreDirectory;

  private constructor({
    pd: seeds,
    tls,
    hostMapping,
    log = SILENT_LOG,
    limits: overrides,
    largePages,
    ...routing
  }: ClusterOptions) {
    const limits = { ...DEFAULT_LIMITS, ...overrides };
    this.channels = new Channels(tls, hostMapping);
    const pd = new PdClient(seeds, this.channels, limits);
    this.directory = new StoreDirectory(pd, this.channels, limits, log);
    const stores = new Stores(this.directory, limits);
    const router = new Router(new RegionCache(pd), stores, limits, log, routing);
    const safePoint = new SafePoint(pd, limits.safePointTtlSeconds, log, limits.gcMaxWaitSeconds);
    this.limits = limits;
    this.services = { pd, router, safePoint, resolver: new LockResolver(router, pd, log), log };
    this.tiflash = new Tiflash(router, stores, this.services.resolver, log);
    this.importer = new Importer(this.services, stores);
    this.pageMemory = new PageMemory(limits.pageMemoryBytes, largePages);
  }

  /** Returns once PD has handed out a timestamp. */
  static async connect(options: ClusterOptions): Promise<Cluster> {
    const cluster = new Cluster(options);
    try {
      await cluster.timestamp();
      return cluster;
    } catch (error) {
      await cluster.close();
      throw error;
    }
  }

  /** Above that of every commit that finished before this call. */
  timestamp(signal?: AbortSignal): Promise<bigint> {
    return this.services.pd.timestamp(signal);
  }

  id(): Promise<string> {
    return this.services.pd.clusterId();
  }

  /** As each store reports its own, such as `8.5.3`. */
  async storeVersions(signal?: AbortSignal): Promise<string[]> {
    return (await this.services.pd.stores(signal)).map(({ version }) => version);
  }

  tidbNodes(signal?: AbortSignal): Promise<TidbNode[]> {
    return tidbNodes(this.services.pd, signal);
  }

  hasTidbNode(id: string): Promise<boolean> {
    return hasTidbNode(this.services.pd, id);
  }

  /** Does no I/O. `ts` must be one that PD has reached. */
  snapshot(ts: bigint, resourceGroup?: string): Snapshot {
    const { router, resolver } = this.services;
    return new ClusterSnapshot(new Reader(ts, router.under(resourceGroup), resolver), this.pageMemory, this.tiflash);
  }

  /** Ascending, disjoint ranges in; one clipped list for each region that they touch out, in key order. */
  async splitByRegion(ranges: KeyRange[], signal?: AbortSignal): Promise<KeyRange[][]> {
    const { router } = this.services;
    return router.regions.split(orderedRanges(ranges), router.backoff(signal));
  }

  /** The same by the regions as they were last seen, which saves a call to PD. */
  splitByKnownRegions(ranges: KeyRange[], signal?: AbortSignal): Promise<KeyRange[][]> {
    const { router } = this.services;
    return router.regions.split(orderedRanges(ranges), router.backoff(signal), true);
  }

  /** The host of the store that leads the key's region, as far as it is known. */
  async leaderHostOf(key: Uint8Array, signal?: AbortSignal): Promise<string | undefined> {
    const { router } = this.services;
    const { leaderStoreId: id } = await router.regions.locate(key, router.backoff(signal));
    const store = id === undefined ? undefined : (await this.directory.including([id], signal)).get(id);
    return store?.address.replace(/^\[|\]?:\d+$/g, '');
  }

  /** Throws if GC has passed `ts`. */
  holdSnapshot(ts: bigint, signal?: AbortSignal): Promise<SnapshotHold> {
    return this.services.safePoint.hold(ts, signal);
  }

  /** The timestamps that GC is held back for, each with the time at which that ends if nothing reads at it. */
  heldSnapshots(): Map<bigint, number | undefined> {
    return this.services.safePoint.held();
  }

  /** Holds GC back at `ts` only for as long as something reads there. */
  stopLingering(ts: bigint): void {
    this.services.safePoint.stopLingering(ts);
  }

  /**
   * Writes all or nothing, and returns the commit timestamp. Unless the error's kind is 'undetermined', a rejection
   * means that nothing was written. Either way no lock is left on any store that can be reached.
   */
  commit(write: Write): Promise<bigint> {
    return commit({ ...this.services, router: this.services.router.under(write.resourceGroup) }, write);
  }

  /** For a transaction that locks rows before it commits. `primary` and `startTs` must be those of its `Write`. */
  beginLocks(
    primary: Uint8Array,
    startTs: bigint,
    resourceGroup: string | undefined,
    signal: AbortSignal,
  ): Promise<RowLocks> {
    return RowLocks.begin(
      { ...this.services, router: this.services.router.under(resourceGroup) },
      primary,
      startTs,
      signal,
    );
  }

  /** For a part of a write that another process commits, and for which that holds GC back. */
  async join(part: Part, signal: AbortSignal): Promise<Participant> {
    const services = { ...this.services, router: this.services.router.under(part.resourceGroup) };
    return participate(services, part, await this.timestamp(signal));
  }

  /** Finishes a transaction's locks in ascending ranges, as far as it can. The verdict must be its primary's. */
  resolve(verdict: Verdict, ranges: KeyRange[]): Promise<void> {
    return resolveRanges(this.services, verdict, ranges);
  }

  /** Splits and scatters the regions that would get much of a write, by its ascending samples. It fails only if cancelled. */
  preSplit(samples: KeySample[], tableId: number, signal?: AbortSignal): Promise<void> {
    return preSplit(this.services, samples, String(tableId), signal);
  }

  /** `token` is from the error of an undetermined commit. */
  outcomeOf(token: string): Promise<CommitOutcome> {
    return lookUpOutcome(this.services, token);
  }

  hasLocks(ranges: KeyRange[]): Promise<boolean> {
    return hasLocks(this.services, orderedRanges(ranges));
  }

  sweepLocks(sweep: Sweep): Promise<Swept> {
    return sweepLocks(this.services, { ...sweep, ranges: orderedRanges(sweep.ranges) });
  }

  /** Calls under way fail. Cancel and await commits first, or their locks stay until they expire. */
  async close(): Promise<void> {
    await this.services.safePoint.close();
    this.channels.close();
    this.services.pd.close();
  }
}

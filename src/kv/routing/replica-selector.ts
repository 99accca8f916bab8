import type { ReplicaChoice } from '../../model/read-options.js';
import type { Region } from './region.js';
import type { RegionCache } from './region-cache.js';
import type { Remedy } from './region-errors.js';
import { noReplicaError, replicasOf, type Target } from './replicas.js';
import type { StoreDirectory } from './store-directory.js';

/** What we know of a region and its stores may be stale, so a lack of replicas is believed only after this many looks. */
const LOOKS_FOR_A_REPLICA = 4;

/** The stores that one call tries, and what each failure teaches about the region. */
export class ReplicaSelector {
  private readonly tried = new Set<bigint>();
  private targets: readonly Target[] = [];
  private emptyLooks = 0;

  constructor(
    private readonly regions: RegionCache,
    private readonly directory: StoreDirectory,
    private readonly choice: ReplicaChoice | undefined,
  ) {}

  /** Nothing if the region has to be looked up again. */
  async next(region: Region, signal: AbortSignal | undefined): Promise<Target | undefined> {
    this.targets = this.choice ? await this.replicas(region, this.choice, signal) : leaderFirst(region);
    if (this.targets.length === 0) this.regions.forget(region);
    return this.untried() ?? this.targets[0];
  }

  /** Corrects what we know of the region. Returns false if the next attempt can go at once. */
  apply(remedy: Remedy, region: Region, { storeId }: Target): boolean {
    switch (remedy.action) {
      case 'resend':
        // Only the leader can serve a call without a choice, however busy it is.
        return !(this.choice && this.passOver(region, storeId));
      case 'next-peer':
        return !(this.passOver(region, storeId) && this.choice);
      case 'follow-leader': {
        // During an election the hints may go round in a circle, or name a store that is down.
        const isNews = remedy.storeId !== storeId && !this.tried.has(remedy.storeId);
        const isKnown = region.peers.some((peer) => peer.storeId === remedy.storeId);
        region.leaderStoreId = remedy.storeId;
        if (!isKnown) this.regions.forget(region);
        const hasMore = this.passOver(region, storeId);
        return !(isNews && isKnown && hasMore);
      }
      case 'redial':
        this.directory.disconnect(storeId);
        this.directory.refresh();
        this.regions.forget(region);
        if (this.choice) this.passOver(region, storeId);
        return true;
      case 'relocate':
        this.regions.forget(region);
        // A store with an older epoch than ours lags behind, so its view of the region is ignored.
        for (const current of remedy.current) if (current.version > region.version) this.regions.learn(current);
        // A replica may lag, or lack the region, for long.
        if (this.choice) this.passOver(region, storeId);
        else this.tried.clear();
        return true;
    }
  }

  private async replicas(region: Region, choice: ReplicaChoice, signal: AbortSignal | undefined): Promise<Target[]> {
    const { directory } = this;
    const storeIds = [...region.peers, ...region.learners].map(({ storeId }) => storeId);
    const targets = replicasOf(region, choice, await directory.including(storeIds, signal));
    if (targets.length === 0 && region.leaderStoreId !== undefined) {
      if (++this.emptyLooks === LOOKS_FOR_A_REPLICA) throw noReplicaError(region, choice);
      directory.refresh();
    }
    const silent = targets.filter(({ storeId }) => directory.isSilent(storeId));
    return [...targets.filter((target) => !silent.includes(target)), ...silent];
  }

  private untried(): Target | undefined {
    return this.targets.find(({ storeId }) => !this.tried.has(storeId));
  }

  /** Says whether another store is left. If none is, the next round starts from what PD knows. */
  private passOver(region: Region, storeId: bigint): boolean {
    this.tried.add(storeId);
    if (this.untried()) return true;
    this.tried.clear();
    this.regions.forget(region);
    return false;
  }
}

/** Any other voter may lead by now, or know who does. */
function leaderFirst({ peers, leaderStoreId }: Region): Target[] {
  return peers.toSorted((a, b) => Number(b.storeId === leaderStoreId) - Number(a.storeId === leaderStoreId));
}

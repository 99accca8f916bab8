import { physicalMs } from '../timestamp.js';
import { Prewriter } from './prewriter.js';
import { Primary, SMALL_TTL_MARGIN_MS } from './primary.js';
import type { CommitServices } from './two-phase.js';

/**
 * A short lock on a key that every DDL step writes. Readers push a commit back faster than it can check the schema at
 * each new timestamp. Behind the fence one check is enough: only a step that had begun can still commit, and TiDB lets
 * its own writers lag by one step.
 */
export class Fence {
  /** Nothing if another has the key. */
  static async raise(
    { pd, router, resolver }: CommitServices,
    key: Uint8Array,
    signal: AbortSignal,
  ): Promise<Fence | undefined> {
    const startTs = await pd.timestamp(signal);
    const primary = new Primary(router, key, startTs, startTs, SMALL_TTL_MARGIN_MS);
    const fence = new Fence(primary);
    return new Prewriter(router, resolver, primary, new AbortController()).lockPrimary().then(
      () => fence,
      () => fence.lower().then(() => undefined),
    );
  }

  private constructor(private readonly primary: Primary) {}

  /** Once its lock has expired, DDL may roll it back. */
  holdsAt(ts: bigint): boolean {
    return physicalMs(ts) < physicalMs(this.primary.startTs) + SMALL_TTL_MARGIN_MS;
  }

  /** Never throws, since the lock expires within seconds. */
  async lower(): Promise<void> {
    await this.primary.forceDecision().catch(() => {});
  }
}

import { status } from '@grpc/grpc-js';
import { StatusRefusal } from '../refusals.js';
import type { Regions } from './regions.js';

/** Every region has a peer on every store, so scattering moves only leaders, and is done at once. */
export class Scatterer {
  private readonly scattered = new Set<number>();
  private readonly countByGroup = new Map<string, number>();

  constructor(private readonly regions: Regions) {}

  /**
   * Returns the percentage of the regions that exist. As in PD, an unknown one is an error only if it is named alone.
   */
  scatter(ids: readonly number[], group: string): number {
    const { regions } = this;
    const known = ids.flatMap((id) => regions.withId(id) ?? []);
    if (known.length === 0) {
      throw new StatusRefusal(status.UNKNOWN, ids.length === 1 ? 'region not found' : 'empty region');
    }
    const stores = regions.storeIds.filter((id) => !regions.isDown(id));
    for (const { id, start } of known) {
      const count = this.countByGroup.get(group) ?? 0;
      this.countByGroup.set(group, count + 1);
      regions.moveLeader(start, stores[count % stores.length]);
      this.scattered.add(id);
    }
    return 100 - Math.floor((100 * (ids.length - known.length)) / ids.length);
  }

  hasScattered(id: number): boolean {
    return this.scattered.has(id);
  }
}

import { fromLong } from '../../codec/long.js';
import type { KeyRange } from '../../model/key-range.js';
import { countLeading } from '../../model/search.js';
import type { Backoff } from '../backoff.js';
import { describeKey } from '../errors.js';
import type { PdClient } from '../pd/client.js';
import { contains, isBefore, rangeOfKey, rangesBefore, rangesFrom } from './ranges.js';
import { parseRegion, type Region } from './region.js';

const isNewer = (a: Region, b: Region): boolean =>
  a.version > b.version || (a.id === b.id && a.version === b.version && a.confVersion > b.confVersion);

/** Which region holds a key. An entry may be stale: the store then says so, and the router corrects it. */
export class RegionCache {
  /** In key order, and never overlapping. There may be gaps. */
  private readonly regions: Region[] = [];

  constructor(private readonly pd: Pick<PdClient, 'scanRegions'>) {}

  async locate(key: Uint8Array, backoff: Backoff): Promise<Region> {
    return this.cached(key) ?? (await this.load(rangeOfKey(key), backoff))[0];
  }

  /** Ordered ranges, clipped to each region in turn. Unless it `trustsCache` it asks PD, since a stale answer costs parallelism. */
  async split(ranges: readonly KeyRange[], backoff: Backoff, trustsCache = false): Promise<KeyRange[][]> {
    const groups: KeyRange[][] = [];
    let loaded: Region[] = [];
    for (let rest = ranges; rest.length > 0; ) {
      const { start } = rest[0];
      const region = (trustsCache ? this.cached(start) : undefined) ?? loaded.find((it) => contains(it, start));
      if (region) {
        groups.push(rangesBefore(rest, region.end));
        rest = rangesFrom(rest, region.end);
      } else {
        loaded = await this.load({ start, end: rest[rest.length - 1].end }, backoff);
      }
    }
    return groups;
  }

  /** Replaces the entries that it overlaps, unless one of them is newer. */
  learn(region: Region): void {
    const from = this.indexFor(region.start);
    const to = countLeading(this.regions, (other) => isBefore(other.start, region.end));
    if (this.regions.slice(from, to).some((other) => isNewer(other, region))) return;
    this.regions.splice(from, to - from, region);
  }

  /** Leaves alone an entry that has replaced this one meanwhile. */
  forget(region: Region): void {
    const index = this.indexFor(region.start);
    if (this.regions[index] === region) this.regions.splice(index, 1);
  }

  private cached(key: Uint8Array): Region | undefined {
    const region: Region | undefined = this.regions[this.indexFor(key)];
    return region && contains(region, key) ? region : undefined;
  }

  /** The first entry that ends above the key. */
  private indexFor(key: Uint8Array): number {
    return countLeading(this.regions, (region) => !isBefore(key, region.end));
  }

  /** The first result holds the range's start. PD has a hole there for a moment after a split. */
  private async load(range: KeyRange, backoff: Backoff): Promise<Region[]> {
    for (;;) {
      const found = await this.pd.scanRegions(range, backoff.signal);
      const regions = found.flatMap(({ region, leader }) =>
        region ? [parseRegion(region, fromLong(leader?.storeId))] : [],
      );
      for (const region of regions) this.learn(region);
      if (regions.length > 0 && contains(regions[0], range.start)) return regions;
      await backoff.pause('regionMiss', `PD knows no region for key ${describeKey(range.start)}`);
    }
  }
}

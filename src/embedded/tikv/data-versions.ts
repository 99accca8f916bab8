import { holdsKey } from '../key-ranges.js';
import type { Region, Regions } from '../pd/regions.js';

/** As in TiKV, whose Raft logs start at index 5 and begin with an entry of their first leader. */
const FIRST_VERSION = 6;

/** Stands for each region's Raft apply index: it rises with every write, and with every new leader. */
export class DataVersions {
  private readonly versions = new Map<number, { index: number; region: Region }>();
  private lastWritten: Region | undefined;

  constructor(private readonly regions: Regions) {
    // The counts are not stored. These start above all that an earlier run can have reached.
    for (const region of regions.list()) this.versions.set(region.id, { index: Date.now() * 1024, region });
  }

  of(region: Region): number {
    this.lastWritten = undefined;
    const version = this.versions.get(region.id) ?? { index: FIRST_VERSION, region };
    // A region is another object after a split, a merge or a move of its leader.
    if (version.region !== region) Object.assign(version, { index: version.index + 1, region });
    this.versions.set(region.id, version);
    return version.index;
  }

  /** Writes that nobody has asked about in between count as one, which keeps a load quick. */
  noteWrite(key: Uint8Array): void {
    const { lastWritten } = this;
    if (lastWritten && holdsKey(lastWritten, key)) return;
    this.lastWritten = this.regions.at(key);
    const version = this.versions.get(this.lastWritten.id);
    if (version) version.index++;
  }
}

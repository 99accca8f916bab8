// Which parts of a table stay, and which key ranges must be read. Keys are in hexadecimal, and so compare as text.

import type { Part } from '../../files/dataset/manifest.js';
import type { RegionVersion, TableRegions } from '../../model/table-regions.js';
import type { Range } from './table-reader.js';

export type Versioned = Pick<Part, 'start' | 'end' | 'version'>;

export interface Reading {
  /** One for each region. */
  pieces: Versioned[];
  /** The part that had all of the pieces' keys, and their version as a whole. */
  old?: Part | undefined;
  version: string | null;
}

type Regions = Pick<TableRegions, 'epoch' | 'regions'>;

/** Those of some ordered, disjoint ranges that share a key with another. */
export function overlapping<Item extends Range>(items: readonly Item[], { start, end }: Range): Item[] {
  const firstWhere = (holds: (item: Item) => boolean): number => {
    let [low, high] = [0, items.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (holds(items[middle])) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  return items.slice(
    firstWhere((item) => item.end > start),
    firstWhere((item) => item.start >= end),
  );
}

export const byStart = (a: Range, b: Range): number => (a.start < b.start ? -1 : 1);

/** What some ordered, disjoint ranges leave of another. */
function gapsIn(range: Range, taken: readonly Range[]): Range[] {
  const inside = overlapping(taken, range);
  const starts = [range.start, ...inside.map(({ end }) => end)];
  return starts.map((start, at) => ({ start, end: inside[at]?.start ?? range.end })).filter((it) => it.start < it.end);
}

function versionOf(table: Regions | undefined, range: Range): string | null {
  if (!table || gapsIn(range, table.regions).length > 0) return null;
  const versions = overlapping(table.regions, range).map(({ version }) => version);
  return versions.includes(null) ? null : `${table.epoch} ${versions.join(' ')}`;
}

const clipped = (region: RegionVersion, { start, end }: Range): Range => ({
  start: region.start > start ? region.start : start,
  end: region.end < end ? region.end : end,
});

/**
 * `before` was asked before the snapshot was taken, and `after` after it. A part is labelled with the first and a later
 * run compares the second, so a write at any moment between the two snapshots makes them differ.
 */
export function planTable(
  before: Regions | undefined,
  after: Regions,
  oldParts: readonly Part[],
): { kept: Part[]; readings: Reading[] } {
  const { regions } = after;
  const isCurrent = (part: Part) => part.version !== null && part.version === versionOf(after, part);
  // Parts that were emptied and whose regions have merged become one, or they would pile up.
  const isLeftOver = (part: Part) =>
    part.rows === 0 && overlapping(regions, part).some((it) => it.start < part.start || it.end > part.end);
  const live = oldParts.filter((part) => gapsIn(part, regions).length === 0 && (isCurrent(part) || !isLeftOver(part)));
  const versioned = (range: Range): Versioned => ({ ...range, version: versionOf(before, range) });
  const readingOf = (range: Range, old?: Part): Reading => ({
    pieces: overlapping(regions, range).map((region) => versioned(clipped(region, range))),
    old,
    version: versionOf(before, range),
  });
  return {
    kept: live.filter(isCurrent),
    readings: [
      ...live.filter((part) => !isCurrent(part)).map((part) => readingOf(part, part)),
      ...regions.flatMap((region) => gapsIn(region, live)).map((range) => readingOf(range)),
    ],
  };
}

import { viewOf } from '../codec/bytes.js';
import type { Block } from './block.js';
import { compareEntries, keyOfSortKey, sortKeyAt } from './entry.js';

/** A sorted block, wherever it is kept. */
export interface Placed<Place> {
  place: Place;
  firstKey: Uint8Array;
  lastKey: Uint8Array;
  bytes: number;
  /** Where its last entry starts. */
  last: number;
}

export type Run<Place> = Placed<Place>[];

export function placed<Place>(block: Block, place: Place): Placed<Place> {
  const [firstKey, lastKey] = [0, block.last].map((at) => keyOfSortKey(sortKeyAt(block.view, at)));
  return { place, firstKey, lastKey, bytes: block.length, last: block.last };
}

/** Sorted runs of blocks. A block that carries on from the last run extends it. */
export class Runs<Place> {
  private runs: Run<Place>[] = [];
  private lastEntry: DataView | undefined;

  /** `block` is sorted. */
  add(block: Block, place: Place): void {
    if (!this.lastEntry || compareEntries(this.lastEntry, 0, block.view, 0) > 0) this.runs.push([]);
    this.runs.at(-1)?.push(placed(block, place));
    this.lastEntry = viewOf(sortKeyAt(block.view, block.last));
  }

  take(): Run<Place>[] {
    const { runs } = this;
    this.runs = [];
    this.lastEntry = undefined;
    return runs;
  }
}

import { compareBytes } from '../codec/bytes.js';
import type { KeyRange } from '../model/key-range.js';
import { countLeading } from '../model/search.js';
import type { Block } from './block.js';
import { compareKeyAt, sizeAt } from './entry.js';
import type { Placed, Run } from './runs.js';

/** Whether any of the ranges, which ascend, has a key from `first` to `last`. */
function touches(ranges: readonly KeyRange[], first: Uint8Array, last: Uint8Array): boolean {
  const next = ranges.at(countLeading(ranges, ({ end }) => compareBytes(end, first) <= 0));
  return next !== undefined && compareBytes(next.start, last) <= 0;
}

/** A run's entries, or those in ascending ranges. It reads only the blocks that may have some. */
export async function* blocksOf<Place>(
  run: Run<Place>,
  ranges: readonly KeyRange[] | undefined,
  read: (placed: Placed<Place>) => Promise<Block> | Block,
): AsyncGenerator<Block, void> {
  for (const placed of run) {
    if (!ranges) yield await read(placed);
    else if (touches(ranges, placed.firstKey, placed.lastKey)) yield* partsWithin(await read(placed), ranges);
  }
}

/** The stretches of a sorted block that lie in the ranges. They are views of it, and none is empty. */
function* partsWithin(block: Block, ranges: readonly KeyRange[]): Generator<Block> {
  const { view, length } = block;
  let next = countLeading(ranges, ({ end }) => compareKeyAt(view, 0, end) >= 0);
  for (let at = 0; next < ranges.length && at < length; next++) {
    const { start, end } = ranges[next];
    while (at < length && compareKeyAt(view, at, start) < 0) at += sizeAt(view, at);
    const first = at;
    let last = at;
    if (compareKeyAt(view, block.last, end) < 0) [last, at] = [block.last, length];
    for (; at < length && compareKeyAt(view, at, end) < 0; at += sizeAt(view, at)) last = at;
    if (at > first) yield block.part(first, last, at);
  }
}

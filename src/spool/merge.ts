import type { Block } from './block.js';
import { compareEntries, sizeAt } from './entry.js';

/** The blocks of a sorted run, one after another. A block is not looked at again once the next is asked for. */
export type BlockSource = AsyncIterator<Block, void>;

export interface Cursor {
  block: Block;
  at: number;
  source: BlockSource;
}

const precedes = (a: Cursor, b: Cursor): boolean => compareEntries(a.block.view, a.at, b.block.view, b.at) < 0;

/** Walks several runs in order. It is no iterator, since those cost an object and a promise for each entry. */
export class Merge {
  static async open(sources: readonly BlockSource[]): Promise<Merge> {
    const cursors: Cursor[] = [];
    for (const source of sources) {
      const { value: block } = await source.next();
      if (block) cursors.push({ block, at: 0, source });
    }
    return new Merge(cursors.sort((a, b) => compareEntries(a.block.view, 0, b.block.view, 0)));
  }

  private constructor(private readonly heap: Cursor[]) {}

  /** At the least entry that is left. */
  get top(): Cursor | undefined {
    return this.heap[0];
  }

  /** Whether all of the top's block comes next. `refill` then moves past it. */
  get isBlockNext(): boolean {
    const [{ block, at }, left, right] = this.heap;
    const isBefore = (other?: Cursor) =>
      !other || compareEntries(block.view, block.last, other.block.view, other.at) < 0;
    return at === 0 && isBefore(left) && isBefore(right);
  }

  /** Moves on by one entry. False means that `refill` must come next. */
  advance(): boolean {
    const top = this.heap[0];
    top.at += sizeAt(top.block.view, top.at);
    if (top.at === top.block.length) return false;
    this.sink();
    return true;
  }

  async refill(): Promise<void> {
    const { heap } = this;
    const { value: block } = await heap[0].source.next();
    if (block) {
      heap[0].block = block;
      heap[0].at = 0;
    } else {
      heap[0] = heap[heap.length - 1];
      heap.pop();
    }
    this.sink();
  }

  private sink(): void {
    const { heap } = this;
    for (let parent = 0, child = 1; child < heap.length; parent = child, child = 2 * child + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      const sinking = heap[parent];
      if (!precedes(heap[child], sinking)) return;
      heap[parent] = heap[child];
      heap[child] = sinking;
    }
  }
}

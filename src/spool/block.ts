import { copyBytes, viewOf } from '../codec/bytes.js';
import { compareEntries, HEADER_BYTES, keyLengthAt, MAX_KEY_BYTES, sharedBytes, sizeAt } from './entry.js';

/** A rank is this many bytes of a key, and then the entry's place in the block. A double holds both exactly. */
const RANKED_BYTES = 4;
const PLACES = 2 ** 20;

/** Whole entries in one flat buffer. */
export class Block {
  readonly view: DataView;
  length = 0;
  /** Where the last entry starts. */
  last = 0;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  fits(size: number): boolean {
    return this.length + size <= this.bytes.length;
  }

  /** Returns where the new entry starts. */
  claim(size: number): number {
    this.last = this.length;
    this.length += size;
    return this.last;
  }

  copyEntry(from: Block, at: number): void {
    const size = sizeAt(from.view, at);
    copyBytes(from.view, at, size, this.view, this.claim(size));
  }

  /** A view of the entries from `first` up to `end`, of which the last starts at `last`. */
  part(first: number, last: number, end: number): Block {
    const part = new Block(this.bytes.subarray(first, end));
    [part.last, part.length] = [last - first, end - first];
    return part;
  }

  isSorted(): boolean {
    const { view } = this;
    for (let at = 0, next = 0; at < this.last; at = next) {
      next = at + sizeAt(view, at);
      if (compareEntries(view, at, view, next) > 0) return false;
    }
    return true;
  }

  /** A native sort of numbers does most of it. Only entries of one rank are compared as entries. */
  sortInto(sorted: Block): void {
    const { view } = this;
    const ranks = this.ranks().sort();
    for (let from = 0, to = 0; from < ranks.length; from = to) {
      const floor = Math.floor(ranks[from] / PLACES) * PLACES;
      const tied: number[] = [];
      for (; to < ranks.length && ranks[to] < floor + PLACES; to++) tied.push(ranks[to] - floor);
      if (tied.length > 1) tied.sort((a, b) => compareEntries(view, a, view, b));
      for (const at of tied) sorted.copyEntry(this, at);
    }
  }

  /**
   * Ranks entries by their first key bytes after the common prefix. Offsets fit in `PLACES`: a larger block has one
   * entry.
   */
  private ranks(): Float64Array {
    const { view, bytes, length } = this;
    let shared = MAX_KEY_BYTES;
    let count = 0;
    for (let at = 0; at < length; at += sizeAt(view, at), count++) shared = sharedBytes(view, 0, view, at, shared);
    const ranks = new Float64Array(count);
    for (let at = 0, entry = 0; at < length; at += sizeAt(view, at)) {
      const keyLength = keyLengthAt(view, at);
      let rank = 0;
      for (let i = shared; i < shared + RANKED_BYTES; i++)
        rank = rank * 256 + (i < keyLength ? bytes[at + HEADER_BYTES + i] : 0);
      ranks[entry++] = rank * PLACES + at;
    }
    return ranks;
  }
}

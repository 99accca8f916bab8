import type { Block } from './block.js';
import { keyOfSortKey, sizeAt, sortKeyAt } from './entry.js';

/** A key that stands for so many bytes and entries of a spool. */
export interface SpoolSample {
  key: Uint8Array;
  bytes: number;
  entries: number;
}

/** Takes a key at every so many bytes, and reads only the blocks that hold one, one at a time. */
export async function sampleBlocks(
  blocks: readonly { bytes: number; read(): Promise<Block> }[],
  everyBytes: number,
): Promise<SpoolSample[]> {
  const samples: SpoolSample[] = [];
  // Small spools that all began at one place would each give their least key, or none.
  let position = Math.random() * everyBytes;
  for (const { bytes, read } of blocks) {
    const block = position < bytes ? await read() : undefined;
    for (let at = 0; block && position < bytes; position += everyBytes) {
      const { view } = block;
      while (at + sizeAt(view, at) <= position) at += sizeAt(view, at);
      const key = keyOfSortKey(sortKeyAt(view, at));
      samples.push({ key, bytes: everyBytes, entries: everyBytes / sizeAt(view, at) });
    }
    position -= bytes;
  }
  return samples;
}

import { readvSync } from 'node:fs';
import { BlockRead, type CopyLayout, columnPlaces } from '../../cache/layout.js';
import { rowsIn } from '../../codec/chunk/chunk.js';
import type { Chunks, DamagedCopy } from '../job.js';
import { CACHE_DESCRIPTOR } from '../protocol.js';

/** Reads copies straight from the cache's file. Each page is valid until the next is asked for. */
export function* cachedPages(
  copies: readonly CopyLayout[],
  columnIds: readonly number[],
  damaged: DamagedCopy[],
): Generator<Chunks, undefined> {
  let memory = new Uint8Array(0);
  const allocate = (bytes: number): Uint8Array => {
    if (memory.length < bytes) memory = new Uint8Array(bytes + (bytes >> 2));
    return memory;
  };
  for (const copy of copies) {
    const places = columnPlaces(copy, columnIds);
    let givenRows = 0;
    for (const block of copy.blocks) {
      const read = new BlockRead(copy, block, [0, block.chunks], places, allocate);
      const chunks = read.check(read.reads.map(readOrNothing));
      if (!chunks) {
        damaged.push({ id: copy.id, givenRows });
        break;
      }
      givenRows += rowsIn(chunks);
      yield chunks;
    }
  }
}

function readOrNothing({ buffers, position }: BlockRead['reads'][number]): number {
  try {
    return readvSync(CACHE_DESCRIPTOR, buffers, position);
  } catch {
    return 0;
  }
}

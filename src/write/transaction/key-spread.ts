import { compareBytes, keyAfter } from '../../codec/bytes.js';
import type { Cluster, KeySample } from '../../kv/cluster.js';
import { cutPoints } from '../../kv/commit/pre-split.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Stage } from './stages.js';

/** A large commit prewrites ranges of its keys, its sections, side by side: this many, or two for each store. */
const LEAST_SECTIONS = 4;
/** Each section holds a block of every run in memory, which limits them. */
const MOST_BLOCKS = 512;

/**
 * Samples of how the stages' bytes are spread over the keys, ascending. They are whole keys, so no cut falls within
 * one.
 */
export function keySamples(stages: readonly Stage[]): KeySample[] {
  return stages
    .flatMap(({ spool }) => spool.blocks)
    .flatMap(({ firstKey, lastKey, bytes }) => [firstKey, lastKey].map((key) => ({ key, bytes: bytes / 2 })))
    .sort((a, b) => compareBytes(a.key, b.key));
}

/** Ranges of about equal size that hold all the keys, or none if the write is too small to fill two regions. */
export async function sectionRanges(
  samples: readonly KeySample[],
  runs: number,
  cluster: Cluster,
  signal: AbortSignal,
): Promise<KeyRange[]> {
  const { splitBytes } = cluster.limits;
  if (cutPoints(samples, splitBytes).length === 0) return [];
  const stores = (await cluster.storeVersions(signal)).length;
  const count = Math.max(LEAST_SECTIONS, Math.min(2 * stores, Math.floor(MOST_BLOCKS / runs)));
  const total = samples.reduce((sum, { bytes }) => sum + bytes, 0);
  const cuts = cutPoints(samples, Math.max(splitBytes, total / count));
  const end = keyAfter(samples[samples.length - 1].key);
  return [samples[0].key, ...cuts].map((start, at) => ({ start, end: cuts[at] ?? end }));
}

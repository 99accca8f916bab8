import { compareBytes, keyAfter } from '../../codec/bytes.js';
import type { KeySample } from '../../kv/cluster.js';
import { cutPoints } from '../../kv/commit/pre-split.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Stage } from './stages.js';

/**
 * A large commit prewrites ranges of its keys, its sections, side by side. Each holds a block of every run in memory.
 */
const MOST_SECTIONS = 4;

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
export function sectionRanges(samples: readonly KeySample[], regionBytes: number): KeyRange[] {
  const total = samples.reduce((sum, { bytes }) => sum + bytes, 0);
  const cuts = cutPoints(samples, Math.max(regionBytes, total / MOST_SECTIONS));
  if (cuts.length === 0) return [];
  const end = keyAfter(samples[samples.length - 1].key);
  return [samples[0].key, ...cuts].map((start, at) => ({ start, end: cuts[at] ?? end }));
}

// Writes sorted pairs through TiKV's ImportSST service, which takes no lock and is not atomic: it is only for ranges
// that nobody else uses. The pairs are cut into parts, each of which gets a region and becomes a file there
// (ingest-range.ts). At the end TiKV's checksum of the ranges must equal that of the pairs (checksum.ts).
import { keyAfter } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { LinkedAbortController } from '../../util/abort.js';
import { mapInParallel, Semaphore } from '../../util/semaphore.js';
import { cutPoints, preSplit } from '../commit/pre-split.js';
import type { CommitServices } from '../commit/two-phase.js';
import { type LogReader, logReaders } from '../pd/log-readers.js';
import { Reader } from '../read/reader.js';
import { contains, orderedRanges } from '../routing/ranges.js';
import type { Stores } from '../routing/stores.js';
import type { KeySample } from '../types.js';
import { type Checksum, joinChecksums } from './checksum.js';
import { type Destination, ingestRange, type PairSource } from './ingest-range.js';
import { storedChecksum } from './stored-checksum.js';

/** For all imports together. Each holds a block of every run of its spool in memory. */
const PARTS_AT_ONCE = 4;
const CHECKSUMS_AT_ONCE = 4;
/** What one request for a checksum has TiKV read. */
const CHECKSUM_BYTES = 16 * 2 ** 20;

export interface Import {
  /** Ascending and bounded. They are empty, and are to hold the pairs and nothing else. */
  ranges: readonly KeyRange[];
  source: PairSource;
  /** Ascending, from the source's first key to its last. */
  samples: readonly KeySample[];
  /** Regions are split and scattered as this group, if there is one. */
  scatterGroup: string | undefined;
  resourceGroup?: string | undefined;
  signal: AbortSignal;
}

export class Importer {
  private readonly parts = new Semaphore(PARTS_AT_ONCE);

  constructor(
    private readonly services: CommitServices,
    private readonly stores: Stores,
  ) {}

  /** Those who follow the cluster's writes, and would miss an import. */
  logReaders(signal?: AbortSignal): Promise<LogReader[]> {
    return logReaders(this.services.pd, signal);
  }

  /** Gives the timestamp that the pairs have. After a failure any of them may be stored, but no more are being sent. */
  async run({ ranges, source, samples, scatterGroup, resourceGroup, signal }: Import): Promise<bigint> {
    const { pd, resolver, safePoint } = this.services;
    const router = this.services.router.under(resourceGroup);
    const parts = partsOf(samples, router.limits.importFileBytes);
    // Weighted so that the regions are cut exactly where the parts begin.
    const starts = parts.map(({ start }) => ({ key: start, bytes: router.limits.splitBytes }));
    if (scatterGroup) await preSplit(this.services, starts, scatterGroup, signal);
    const commitTs = await pd.timestamp(signal);
    // If the table is dropped meanwhile, GC must not clear its range before the last pair is in.
    const hold = await safePoint.hold(commitTs, signal);
    try {
      const sent = await this.ingestAll({ pd, router, stores: this.stores, commitTs, signal }, source, parts);
      // At a new timestamp, so that it also shows what anyone else has written there.
      const reader = new Reader(await pd.timestamp(signal), router, resolver);
      const cuts = cutPoints(samples, CHECKSUM_BYTES);
      const pieces = ranges.flatMap((range) => cutAt(range, cuts));
      const stored = await mapInParallel(pieces, CHECKSUMS_AT_ONCE, (piece) => storedChecksum(reader, piece, signal));
      requireEqual(joinChecksums(stored), sent);
      return commitTs;
    } finally {
      hold.release();
    }
  }

  /** The first failure stops the other parts, and is thrown once they have ended. */
  private async ingestAll(to: Destination, source: PairSource, parts: readonly KeyRange[]): Promise<Checksum> {
    const stopper = new LinkedAbortController(to.signal);
    const { signal } = stopper;
    const failures: unknown[] = [];
    const ingest = (part: KeyRange) =>
      this.parts
        .run(1, signal, () => ingestRange({ ...to, signal }, source, part), String(to.commitTs))
        .catch((error) => {
          failures.push(error);
          stopper.abort();
          return [];
        });
    const checksums = await Promise.all(parts.map(ingest));
    stopper.unlink();
    if (failures.length > 0) throw failures[0];
    return joinChecksums(checksums.flat());
  }
}

/**
 * Few and large: files often land in RocksDB's level 0, and with more than ten there a store takes no other until it
 * has compacted them. But a store writes one file on one thread, so all but a small import make at least two.
 */
function partsOf(samples: readonly KeySample[], fileBytes: number): KeyRange[] {
  if (samples.length === 0) return [];
  const total = samples.reduce((sum, { bytes }) => sum + bytes, 0);
  const count = Math.max(Math.ceil(total / fileBytes), total > fileBytes / 8 ? 2 : 1);
  const all = { start: samples[0].key, end: keyAfter(samples[samples.length - 1].key) };
  return cutAt(all, cutPoints(samples, total / count));
}

/** The keys ascend. */
function cutAt(range: KeyRange, keys: readonly Uint8Array[]): KeyRange[] {
  const cuts = keys.filter((key) => contains(range, key));
  return orderedRanges([range.start, ...cuts].map((start, at) => ({ start, end: cuts[at] ?? range.end })));
}

function requireEqual(stored: Checksum, sent: Checksum): void {
  if (stored.crc === sent.crc && stored.pairs === sent.pairs && stored.bytes === sent.bytes) return;
  const describe = ({ crc, pairs, bytes }: Checksum) => `${pairs} keys, ${bytes} bytes and checksum ${crc}`;
  throw new TiflightError('conflict', `TiKV holds ${describe(stored)}, but the import sent ${describe(sent)}`, {
    remedy: 'Nothing was loaded. See that no other client writes to a table named _tiflight_staging_…, and try again',
  });
}

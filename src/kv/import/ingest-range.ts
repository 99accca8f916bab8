// Puts the pairs of a key range into its regions, as TiDB's lightning/backend/local/region_job.go does: every peer of a
// region is sent the pairs and makes files of them, and then the leader has all take their files in, through Raft.
//
// A peer that is told to take a file which it lacks crashes (raftstore/src/store/fsm/apply.rs). Three rules prevent it:
// - Files are ingested only once every peer has confirmed them, learners too.
// - They carry the epoch at which the peers were listed. After a split, a merge or a new peer, TiKV refuses them.
// - Ingesting deletes them, so after any answer but "busy" they are not named again. The pairs are written anew, which
//   does no harm if the first files went in after all: they have the same keys, values and timestamp.
import { randomBytes } from 'node:crypto';
import type { import_sstpb } from '#proto';
import { equalBytes } from '../../codec/bytes.js';
import { fromLong } from '../../codec/long.js';
import { encodeRegionKey } from '../../codec/region-key.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Backoff, Cause } from '../backoff.js';
import { NoAnswerError } from '../channel.js';
import { describeKey, diskFull } from '../errors.js';
import type { PdClient } from '../pd/client.js';
import { contains, lowerEnd, rangeOfKey } from '../routing/ranges.js';
import { type Peer, parseRegion, type Region } from '../routing/region.js';
import { remedyFor } from '../routing/region-errors.js';
import { contextFor, type Router } from '../routing/router.js';
import type { Stores } from '../routing/stores.js';
import { BatchWriter } from './batch-writer.js';
import { type Checksum, ChecksumBuilder, joinChecksums } from './checksum.js';
import { IMPORT_SST } from './protocol.js';
import { WriteStream } from './write-stream.js';

const UUID_BYTES = 16;
const BATCH_BYTES = 256 * 1024;

export interface PairSink {
  /** Copies a pair, whose value follows its key in `source`. */
  add(source: DataView, keyAt: number, keyLength: number, valueLength: number): void;
  /** When true, await `flush` before adding more. */
  readonly isFull: boolean;
  flush(): Promise<void>;
}

/** Pairs that can be read by ranges, several at a time and more than once. */
export interface PairSource {
  /** In ascending order, with no key twice. */
  pour(range: KeyRange, sink: PairSink): Promise<void>;
  /** A key of the range above which it has no pair. */
  upperBound(range: KeyRange): Promise<Uint8Array>;
}

export interface Destination {
  pd: PdClient;
  router: Router;
  stores: Stores;
  commitTs: bigint;
  signal: AbortSignal;
}

interface Placement {
  region: Region;
  leader: Peer;
  /** Of every peer, whatever its role. */
  storeIds: bigint[];
}

type Files = import_sstpb.SSTMeta.$Properties[];

/** An attempt has failed, and the next begins by asking PD again. */
class Setback extends Error {
  constructor(
    readonly pause: Cause,
    detail: string,
  ) {
    super(detail);
  }
}

/** Gives the checksum of the pairs. The range is bounded. */
export async function ingestRange(to: Destination, source: PairSource, range: KeyRange): Promise<Checksum> {
  const checksums: Checksum[] = [];
  let backoff = to.router.backoff(to.signal);
  for (let { start } = range; !equalBytes(start, range.end); ) {
    try {
      const placement = await placementOf(to, start);
      const end = lowerEnd(range.end, placement.region.end);
      const { files, checksum } = await writeToPeers(to, placement, source, { start, end });
      if (files.length > 0) await ingestFiles(to, placement, files, backoff);
      checksums.push(checksum);
      start = end;
      backoff = to.router.backoff(to.signal);
    } catch (error) {
      if (error instanceof Setback) await backoff.pause(error.pause, error.message);
      else if (error instanceof NoAnswerError) {
        // This is also how a store refuses a write for an epoch that is not its own.
        if (error.timedOut) backoff.chargeTimeout();
        to.stores.directory.refresh();
        await backoff.pause('store', `an import needs every replica, and got ${error.problem}`);
      } else throw error;
    }
  }
  return joinChecksums(checksums);
}

/** From PD and not from the cache of regions, which leaves out witnesses. */
async function placementOf({ pd, stores, signal }: Destination, key: Uint8Array): Promise<Placement> {
  const found = (await pd.scanRegions(rangeOfKey(key), signal)).at(0);
  const region = found?.region && parseRegion(found.region, fromLong(found.leader?.storeId));
  if (!region || !contains(region, key)) {
    throw new Setback('regionMiss', `PD knows no region for key ${describeKey(key)}`);
  }
  const leader = region.peers.find(({ storeId }) => storeId === region.leaderStoreId);
  if (!leader) throw new Setback('regionScheduling', `region ${region.id} has no leader`);
  const storeIds = (found.region?.peers ?? []).map(({ storeId }) => fromLong(storeId));
  const known = await stores.directory.including(storeIds, signal);
  // A region that was split off a table with a TiFlash replica keeps that peer until PD removes it.
  if (storeIds.some((id) => known.get(id)?.labels.some((label) => label.startsWith('engine=tiflash')))) {
    throw new Setback('regionScheduling', `region ${region.id} has a peer on TiFlash, to which nothing is imported`);
  }
  return { region, leader, storeIds };
}

/** Gives the leader's files, which are none if the range has no pair. Those of the other peers have the same names. */
async function writeToPeers(to: Destination, placement: Placement, source: PairSource, range: KeyRange) {
  const { stores, signal } = to;
  const { region, leader, storeIds } = placement;
  const context = contextOf(to, region, leader);
  const bounds = { start: encodeRegionKey(range.start), end: encodeRegionKey(await source.upperBound(range)) };
  const { regionId, regionEpoch } = context;
  const opening = { meta: { uuid: randomBytes(UUID_BYTES), range: bounds, regionId, regionEpoch }, context };
  const channels = await Promise.all(storeIds.map((id) => stores.directory.channelTo(id, signal)));
  const streams: WriteStream[] = [];
  const batch = new BatchWriter(Math.min(BATCH_BYTES, to.router.limits.importFileBytes), to.commitTs);
  const checksum = new ChecksumBuilder();
  const toEach = async <Result>(step: (stream: WriteStream, request: Uint8Array) => Promise<Result>) => {
    for (const channel of channels.slice(streams.length)) {
      streams.push(new WriteStream(channel, opening, to.router.limits.pageTimeoutMs, signal));
    }
    const request = batch.take();
    await stores.paceWrite(request.length * streams.length, signal);
    return Promise.all(streams.map((stream) => step(stream, request)));
  };
  const sink: PairSink = {
    add(view, keyAt, keyLength, valueLength) {
      batch.add(view, keyAt, keyLength, valueLength);
      checksum.add(view, keyAt, keyLength + valueLength);
    },
    get isFull() {
      return batch.isFull;
    },
    flush: async () => void (await toEach((stream, request) => stream.send(request))),
  };
  try {
    await source.pour(range, sink);
    const sum = checksum.finish();
    const written = sum.pairs === 0 ? undefined : await toEach((stream, request) => stream.finish(request));
    return { files: written?.[storeIds.indexOf(leader.storeId)] ?? [], checksum: sum };
  } finally {
    for (const stream of streams) stream.close();
  }
}

async function ingestFiles(to: Destination, { region, leader }: Placement, ssts: Files, backoff: Backoff) {
  const request = { context: contextOf(to, region, leader), ssts };
  // Awaited in spite of a cancel, so that no rows arrive after their table has been dropped.
  const options = { timeoutMs: to.router.limits.callTimeoutMs, signal: to.signal, uninterruptible: true };
  for (;;) {
    const { regionError: error } = await to.stores.call(leader.storeId, IMPORT_SST.multiIngest, request, options);
    if (!error) return;
    if (error.diskFull) throw diskFull(region.id, error.message);
    const detail = `region ${region.id}: ${error.message}`;
    const { pause } = remedyFor(error, leader.storeId);
    if (pause !== 'busy') throw new Setback(pause, detail);
    await backoff.pause(pause, detail);
  }
}

function contextOf({ router }: Destination, region: Region, leader: Peer) {
  const { resourceGroup: resourceGroupName } = router.options;
  const resourceControlContext = resourceGroupName ? { resourceGroupName } : null;
  return { ...contextFor(region, leader, router.limits.callTimeoutMs), resourceControlContext };
}

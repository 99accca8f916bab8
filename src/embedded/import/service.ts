// TiKV's ImportSST service (src/import/sst_service.rs and ingest.rs). A file is a list of pairs in memory.
import { status } from '@grpc/grpc-js';
import { type errorpb, type import_sstpb, kvrpcpb } from '#proto';
import { compareBytes, NO_BYTES, toHex } from '../../codec/bytes.js';
import { fromLong, toUint64 } from '../../codec/long.js';
import { decodeRegionKey } from '../../codec/region-key.js';
import type { Handlers } from '../calls.js';
import { holdsKey } from '../key-ranges.js';
import { withVersion } from '../mvcc/history.js';
import { type Stamp, stampOf } from '../mvcc/stamp.js';
import { regionMessage } from '../pd/region-messages.js';
import type { Region } from '../pd/regions.js';
import { Panic, RegionRefusal, StatusRefusal } from '../refusals.js';
import { keyNotInRegion } from '../tikv/checks.js';
import type { Store } from '../tikv/store.js';

type Meta = import_sstpb.ISSTMeta;

interface ImportedPair {
  key: Uint8Array;
  value: Uint8Array;
  commit: Stamp;
}

/** The files that wait to be ingested: by name, and then by the store that has one. */
export type ImportFiles = Map<string, Map<number, ImportedPair[]>>;

/** A longer value goes into a file of its own, in the column family `default`. */
const MAX_SHORT_VALUE_BYTES = 255;

const nameOf = ({ uuid, regionId, regionEpoch, cfName }: Meta): string =>
  [toHex(uuid ?? NO_BYTES), regionId, regionEpoch?.confVer, regionEpoch?.version, cfName].join('_');

/** Peers never change, so the epoch's other half is always 1. */
const hasEpochOf = ({ regionEpoch }: Meta, region: Region): boolean =>
  fromLong(regionEpoch?.version) === BigInt(region.version) && fromLong(regionEpoch?.confVer) === 1n;

const refusal = (message: string) => new StatusRefusal(status.UNKNOWN, message);

export function importHandlers(store: Store, files: ImportFiles): Handlers<'importWrite' | 'multiIngest'> {
  return {
    importWrite: (requests) => write(store, files, requests),
    multiIngest(request) {
      try {
        ingest(store, files, request);
        return {};
      } catch (error) {
        if (error instanceof RegionRefusal) return { regionError: error.regionError };
        throw error;
      }
    },
  };
}

function write(store: Store, files: ImportFiles, [first, ...rest]: import_sstpb.WriteRequest[]) {
  const meta = first?.meta;
  if (!meta) throw refusal('InvalidChunk');
  const region = store.regions.withId(Number(fromLong(meta.regionId)));
  if (!region || !hasEpochOf(meta, region)) {
    const isAhead = region && fromLong(meta.regionEpoch?.version) > region.version;
    throw refusal(`${isAhead ? 'RequestTooNew' : 'RequestTooOld'}("region ${meta.regionId} has another epoch here")`);
  }
  const pairs = rest.flatMap(({ batch }) => {
    if (!batch) throw refusal('InvalidChunk');
    const commit = stampOf(fromLong(batch.commitTs));
    return (batch.pairs ?? []).map(({ key, value }) => ({ key: key ?? NO_BYTES, value: value ?? NO_BYTES, commit }));
  });
  if (pairs.some(({ key }, at) => at > 0 && compareBytes(pairs[at - 1].key, key) >= 0)) {
    throw refusal('EngineTraits("Keys must be added in strict ascending order")');
  }
  const hasLongValue = pairs.some(({ value }) => value.length > MAX_SHORT_VALUE_BYTES);
  const families = [...(hasLongValue ? ['default'] : []), ...(pairs.length > 0 ? ['write'] : [])];
  const metas = families.map((cfName) => ({ ...meta, cfName }));
  dropStale(store, files);
  for (const it of metas) {
    const copies = files.get(nameOf(it)) ?? new Map();
    files.set(nameOf(it), copies.set(store.id, it.cfName === 'write' ? pairs : []));
  }
  return { metas };
}

/** As TiKV does from time to time, with files that no region would take any more. */
function dropStale({ regions }: Store, files: ImportFiles): void {
  for (const name of files.keys()) {
    const [, regionId, , version] = name.split('_').map(Number);
    if (regions.withId(regionId)?.version !== version) files.delete(name);
  }
}

function ingest(store: Store, files: ImportFiles, { context, ssts }: import_sstpb.MultiIngestRequest): void {
  const { storage, regions } = store;
  const region = store.admit(context);
  const missing: errorpb.IError = { message: 'the file to ingest does not exist', staleCommand: {} };
  if (ssts.some((meta) => !files.get(nameOf(meta))?.has(store.id))) throw new RegionRefusal(missing);
  for (const meta of ssts) checkFile(store, files, meta, region);
  const pairs = ssts.flatMap((meta) => files.get(nameOf(meta))?.get(store.id) ?? []);
  storage.atomically(() => {
    for (const { key, value, commit } of pairs) {
      const stamps = { start: commit, commit };
      storage.histories.put(key, withVersion(storage.histories.get(key), kvrpcpb.Op.Put, stamps, value));
    }
  });
  for (const meta of ssts) files.delete(nameOf(meta));
  regions.noteWrites(region.id, pairs.length);
}

/** What each peer checks when it applies the command. TiKV trusts the file's stated range, and so does this. */
function checkFile({ regions }: Store, files: ImportFiles, meta: Meta, region: Region): void {
  const regionId = toUint64(fromLong(meta.regionId));
  if (regionId.notEquals(region.id)) throw new RegionRefusal({ regionNotFound: { regionId } });
  if (!hasEpochOf(meta, region)) {
    const epochNotMatch = { currentRegions: [regionMessage(region, regions)] };
    throw new RegionRefusal({ message: 'the file has another epoch', epochNotMatch });
  }
  for (const bound of [meta.range?.start, meta.range?.end]) {
    const key = decodeRegionKey(bound ?? NO_BYTES);
    if (!holdsKey(region, key)) throw keyNotInRegion(key, region);
  }
  const lacking = [...regions.storeIds, ...regions.learnerIds].find((id) => !files.get(nameOf(meta))?.has(id));
  if (lacking) throw new Panic(`store ${lacking} is to ingest a file that it was not sent`);
}

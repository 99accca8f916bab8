import { status } from '@grpc/grpc-js';
import { type metapb, pdpb } from '#proto';
import { asBuffer } from '../../codec/bytes.js';
import { fromLong, toInt64, toUint64 } from '../../codec/long.js';
import { encodeRegionKey } from '../../codec/region-key.js';
import { TIDB_TOPOLOGY } from '../../kv/pd/tidb-nodes.js';
import { type PD, PD_REGION_NOT_FOUND, SCATTER_OPERATOR } from '../../kv/protocol.js';
import { contains } from '../../kv/routing/ranges.js';
import type { Handlers } from '../calls.js';
import { VERSION } from '../identity.js';
import { isBeforeEnd } from '../key-ranges.js';
import { LOGICAL_BITS, millisecondsOf } from '../mvcc/stamp.js';
import { StatusRefusal } from '../refusals.js';
import type { Clock } from './clock.js';
import { type GarbageCollector, nowInSeconds } from './garbage-collector.js';
import { peerMessage, regionMessage } from './region-messages.js';
import type { Region, Regions } from './regions.js';
import { Scatterer } from './scatterer.js';

/** The release whose recorded behaviour the embedded cluster is held to. */
const UNKNOWN_ERROR = 1;
const MAX_TSO_COUNT = 2 ** Number(LOGICAL_BITS) - 1;

/** What a TiDB node of that release would have put in etcd. */
const TOPOLOGY = Object.entries({ info: JSON.stringify({ version: `v${VERSION}` }), ttl: '0' }).map(
  ([name, value]) => ({
    key: Buffer.from(`${TIDB_TOPOLOGY}embedded/${name}`),
    value: Buffer.from(value),
  }),
);

/** By store id. */
export type StoreLabels = Record<number, Record<string, string>>;

interface PdParts {
  clusterId: bigint;
  clock: Clock;
  regions: Regions;
  gc: GarbageCollector;
  labels: StoreLabels;
  /** Of a store, or without an id of PD. */
  addressOf(storeId?: number): string;
}

export function pdHandlers({
  clusterId,
  clock,
  regions,
  gc,
  labels,
  addressOf,
}: PdParts): Handlers<keyof typeof PD | 'etcdRange'> {
  const header = { clusterId: toUint64(clusterId) };
  const scatterer = new Scatterer(regions);
  const notFound = (message: string) => ({ header: { ...header, error: { type: PD_REGION_NOT_FOUND, message } } });

  function checked<Request extends { header?: pdpb.IRequestHeader | null }, Response>(
    handle: (request: Request) => Response,
  ) {
    return (request: Request) => {
      const asked = fromLong(request.header?.clusterId);
      if (asked === clusterId) return { header, ...handle(request) };
      throw new StatusRefusal(status.FAILED_PRECONDITION, `mismatch cluster id, need ${clusterId} but got ${asked}`);
    };
  }

  const storeIds = [...regions.storeIds, ...regions.learnerIds];
  const store = (id: number): metapb.IStore => ({
    id: toUint64(id),
    address: addressOf(id),
    labels: Object.entries(labels[id] ?? {}).map(([key, value]) => ({ key, value })),
    version: VERSION,
  });

  return {
    getMembers() {
      const clientUrls = [`http://${addressOf()}`];
      const member = { name: 'embedded', memberId: toUint64(1), clientUrls, binaryVersion: `v${VERSION}` };
      return { header, members: [member], leader: member };
    },
    etcdRange: ({ key: start, rangeEnd: end }) => ({
      kvs: TOPOLOGY.filter(({ key }) => contains({ start, end }, key)),
    }),
    tso: checked(({ count }) => ({ count, timestamp: nextTimestamp(clock, count) })),
    getRegion: checked(({ regionKey }) => describe(regions, regions.atEncoded(regionKey))),
    scanRegions: checked((request) => ({ regions: scanRegions(regions, request) })),
    scatterRegion: checked(({ regionsId, group }) => {
      if (regionsId.length === 0) return notFound('region 0 not found');
      const ids = regionsId.map((id) => id.toNumber());
      return { finishedPercentage: toUint64(scatterer.scatter(ids, group)) };
    }),
    getOperator: checked(({ regionId }) => {
      if (!scatterer.hasScattered(regionId.toNumber())) return notFound('Not Found');
      return { regionId, desc: Buffer.from(SCATTER_OPERATOR), status: pdpb.OperatorStatus.SUCCESS };
    }),
    getStore: checked(({ storeId }) => {
      if (storeIds.includes(storeId.toNumber())) return { store: store(storeId.toNumber()) };
      return {
        header: { ...header, error: { type: UNKNOWN_ERROR, message: `invalid store ID ${storeId}, not found` } },
      };
    }),
    getAllStores: checked(() => ({ stores: storeIds.map(store) })),
    getGcSafePoint: checked(() => ({ safePoint: toUint64(gc.safePoint) })),
    updateServiceSafePoint: checked(({ serviceId, safePoint, TTL }) => {
      const lowest = gc.updateService(asBuffer(serviceId).toString(), fromLong(safePoint), TTL.toNumber());
      return {
        serviceId: Buffer.from(lowest.service),
        TTL: toInt64(lowest.expiresAtSeconds - nowInSeconds()),
        minSafePoint: toUint64(lowest.safePoint),
      };
    }),
  };
}

function nextTimestamp(clock: Clock, count: number): pdpb.ITimestamp {
  if (count < 1 || count > MAX_TSO_COUNT) {
    throw new StatusRefusal(status.UNKNOWN, `tso count should be positive and at most ${MAX_TSO_COUNT}`);
  }
  const ts = clock.next(count);
  return { physical: toInt64(millisecondsOf(ts)), logical: toInt64(BigInt.asUintN(Number(LOGICAL_BITS), ts)) };
}

function describe(regions: Regions, region: Region): pdpb.IRegion {
  const storeIds = [...regions.storeIds, ...regions.learnerIds];
  return {
    region: regionMessage(region, regions),
    leader: peerMessage(region, region.leaderStoreId),
    downPeers: storeIds.filter((id) => regions.isDown(id)).map((id) => ({ peer: peerMessage(region, id) })),
  };
}

function scanRegions(regions: Regions, { startKey, endKey, limit }: pdpb.ScanRegionsRequest): pdpb.IRegion[] {
  const found: pdpb.IRegion[] = [];
  for (const region of regions.from(regions.atEncoded(startKey).start)) {
    if (!isBeforeEnd(encodeRegionKey(region.start), endKey) || (limit > 0 && found.length === limit)) break;
    found.push(describe(regions, region));
  }
  return found;
}

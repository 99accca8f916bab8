import { pdpb } from '#proto';
import { asBuffer, NO_BYTES, prefixEnd } from '../../codec/bytes.js';
import { fromLong, toInt64, toUint64 } from '../../codec/long.js';
import { encodeRegionKey } from '../../codec/region-key.js';
import type { KeyRange } from '../../model/key-range.js';
import { traced } from '../../telemetry/traces.js';
import type { Channels, ClientRpc } from '../channel.js';
import type { Limits } from '../limits.js';
import { ETCD_RANGE, PD, PD_REGION_NOT_FOUND, SCATTER_OPERATOR } from '../protocol.js';
import { checkHeader, LeaderFinder, type PdResponse } from './leader.js';
import { Timestamps } from './timestamps.js';

const REGIONS_PER_CALL = 128;
/** PD pauses for 100 ms before its first retry and twice as long before each next, within our one call. */
const SCATTER_RETRIES = 3;

export interface StoreInfo {
  id: bigint;
  /** As PD lists it, before any host mapping. */
  address: string;
  /** Each is `key=value`. */
  labels: string[];
  version: string;
}

/** PD's calls. Each follows the leader and is repeated until it is answered or its budget is spent. */
export class PdClient {
  private readonly finder: LeaderFinder;
  private readonly timestamps: Timestamps;

  constructor(seeds: string[], channels: Channels, limits: Limits) {
    this.finder = new LeaderFinder(seeds, channels, limits);
    this.timestamps = new Timestamps(this.finder);
  }

  timestamp(signal?: AbortSignal): Promise<bigint> {
    return traced('timestamp', () => this.timestamps.next(signal));
  }

  clusterId(): Promise<string> {
    return this.finder.withLeader(async ({ header }) => String(header.clusterId));
  }

  /** The first regions of the range, in order. PD skips holes without saying so. */
  async scanRegions({ start, end }: KeyRange, signal?: AbortSignal): Promise<pdpb.Region.$Properties[]> {
    const request = { startKey: encodeRegionKey(start), endKey: encodeRegionKey(end), limit: REGIONS_PER_CALL };
    return (await this.call(PD.scanRegions, request, signal)).regions;
  }

  /** PD passes over the regions that it will not move, such as hot ones. */
  async scatterRegions(ids: bigint[], group: string, signal?: AbortSignal): Promise<void> {
    const request = { regionsId: ids.map(toUint64), group, retryLimit: toUint64(SCATTER_RETRIES) };
    await this.call(PD.scatterRegion, request, signal);
  }

  async isScattering(id: bigint, signal?: AbortSignal): Promise<boolean> {
    const { desc, status } = await this.call(PD.getOperator, { regionId: toUint64(id) }, signal, PD_REGION_NOT_FOUND);
    return status === pdpb.OperatorStatus.RUNNING && asBuffer(desc).toString() === SCATTER_OPERATOR;
  }

  async stores(signal?: AbortSignal): Promise<StoreInfo[]> {
    const { stores } = await this.call(PD.getAllStores, { excludeTombstoneStores: true }, signal);
    return stores.map(({ id, address, labels, version }) => ({
      id: fromLong(id),
      address: address ?? '',
      labels: (labels ?? []).map(({ key, value }) => `${key}=${value}`),
      version: version ?? '',
    }));
  }

  /** What etcd holds under the prefix, as text, by the rest of each key. */
  etcdValues(prefix: string, signal?: AbortSignal): Promise<Map<string, string>> {
    const key = Buffer.from(prefix);
    const encoded = ETCD_RANGE.request.encode({ key, rangeEnd: prefixEnd(key) }).finish();
    const textOf = (bytes: Uint8Array | null | undefined) => asBuffer(bytes ?? NO_BYTES).toString();
    return this.finder.withLeader(async ({ channel }) => {
      const { kvs } = ETCD_RANGE.response.decode(
        await channel.call(ETCD_RANGE.path, encoded, this.finder.timeoutMs, signal),
      );
      return new Map(kvs.map((pair) => [textOf(pair.key).slice(prefix.length), textOf(pair.value)]));
    }, signal);
  }

  async gcSafePoint(signal?: AbortSignal): Promise<bigint> {
    return fromLong((await this.call(PD.getGcSafePoint, {}, signal)).safePoint);
  }

  /** Returns the lowest point of all services. If that is above `ts`, PD stored nothing. A TTL of 0 removes. */
  async setServiceSafePoint(service: string, ts: bigint, ttlSeconds: number, signal?: AbortSignal): Promise<bigint> {
    const request = { serviceId: Buffer.from(service), TTL: toInt64(ttlSeconds), safePoint: toUint64(ts) };
    return fromLong((await this.call(PD.updateServiceSafePoint, request, signal)).minSafePoint);
  }

  close(): void {
    this.timestamps.close();
  }

  private call<Request, Response extends PdResponse>(
    rpc: ClientRpc<Request, Response>,
    request: NoInfer<Request>,
    signal?: AbortSignal,
    expectedError?: number,
  ): Promise<Response> {
    return this.finder.withLeader(async ({ channel, header }) => {
      const encoded = rpc.request.encode({ ...request, header }).finish();
      const reply = await channel.call(rpc.path, encoded, this.finder.timeoutMs, signal);
      const response = rpc.response.decode(reply);
      const isExpected = expectedError !== undefined && response.header?.error?.type === expectedError;
      return isExpected ? response : checkHeader(response, channel.address);
    }, signal);
  }
}

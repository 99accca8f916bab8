// The embedded cluster: a stand-in for PD, TiKV and TiFlash that speaks their gRPC in this process. pd/, tikv/ and
// tiflash/ answer the calls, mvcc/ has the rules of transactions, coprocessor/ runs pushed-down plans, and storage/
// keeps it all in one LMDB file. ddl/ stands in for TiDB's DDL, and faults.ts lets tests make calls fail.

import { randomBytes } from 'node:crypto';
import { ServerCredentials, status } from '@grpc/grpc-js';
import { messageOf, TiflightError } from '../model/errors.js';
import { type Log, SILENT_LOG } from '../telemetry/log.js';
import type { StoreCall } from './calls.js';
import { DirectAccess } from './direct-access.js';
import { type Dispatch, Endpoint } from './endpoint.js';
import { Faults } from './faults.js';
import { loadImage } from './image.js';
import { type ImportFiles, importHandlers } from './import/service.js';
import { LockWaits } from './mvcc/lock-waits.js';
import { Clock } from './pd/clock.js';
import { GarbageCollector, type GcControl } from './pd/garbage-collector.js';
import { MAX_STORES } from './pd/region-messages.js';
import { noSuchStore, type RegionControl, Regions } from './pd/regions.js';
import { pdHandlers, type StoreLabels } from './pd/service.js';
import { StatusRefusal } from './refusals.js';
import { Storage } from './storage/storage.js';
import { tiflashHandlers } from './tiflash/service.js';
import { DataVersions } from './tikv/data-versions.js';
import { tikvHandlers } from './tikv/service.js';
import { Store } from './tikv/store.js';

interface EmbeddedOptions {
  /** Keeps data, regions and timestamps. Without it they last until `close`. */
  dataDir?: string | undefined;
  /** A key dump to begin with. */
  image?: string | undefined;
  /** Regions split at about this many keys. */
  regionKeys?: number | undefined;
  /** 0, the default, picks a free port. Stores always do. */
  pdPort?: number | undefined;
  stores?: number | undefined;
  /** Further stores, numbered after those, whose peers never lead. */
  learners?: number | undefined;
  /** TiFlash stores, numbered last. */
  tiflash?: number | undefined;
  labels?: StoreLabels | undefined;
  /** Of PD and the stores, which talk in the clear without them. */
  credentials?: ServerCredentials;
  log?: Log | undefined;
}

const DEFAULT_REGION_KEYS = 200_000;
const DEFAULT_STORES = 3;

/** A PD and several TiKV stores on loopback, over one file. It rejects what TiKV rejects. */
export class EmbeddedCluster {
  readonly data: DirectAccess;
  readonly gc: GcControl;
  readonly tiflashIds: readonly number[];
  readonly faults = new Faults();
  private readonly clock: Clock;
  private readonly regionMap: Regions;
  private readonly pd: Endpoint;
  private readonly stores = new Map<number, Endpoint>();
  /** The first call that would have crashed TiKV, or that failed in a way which no reply stands for. */
  private failure: TiflightError | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly storage: Storage,
    { stores, learners, tiflash, labels: givenLabels, regionKeys, pdPort }: Settings,
    private readonly log: Log,
    credentials = ServerCredentials.createInsecure(),
  ) {
    const storeIds = Array.from({ length: stores }, (_, index) => index + 1);
    const learnerIds = Array.from({ length: learners + tiflash }, (_, index) => stores + index + 1);
    this.tiflashIds = learnerIds.slice(learners);
    const labels = { ...givenLabels };
    for (const id of this.tiflashIds) labels[id] = { ...labels[id], engine: 'tiflash' };
    const clock = new Clock(storage);
    const regions = new Regions(storage, storeIds, regionKeys, learnerIds);
    const gc = new GarbageCollector(storage, clock);
    this.clock = clock;
    this.regionMap = regions;
    this.gc = gc;
    const reads = { latestTs: 0n };
    this.data = new DirectAccess(storage, clock, regions, reads);

    const dispatch: Dispatch = (call, handle) => this.dispatch(call, handle);
    const addressOf = (storeId?: number) => (storeId === undefined ? this.pdAddress : this.storeAddress(storeId));
    const handlers = pdHandlers({ clusterId: clusterIdOf(storage), clock, regions, gc, labels, addressOf });
    this.pd = new Endpoint(undefined, pdPort, handlers, dispatch, credentials);
    const versions = new DataVersions(regions);
    const waits = new LockWaits(storage);
    storage.onWrite = (key) => versions.noteWrite(key);
    const peerAt = (address: string) =>
      [...this.stores].find(([id, store]) => store.address === address && !regions.isDown(id))?.[1];
    const files: ImportFiles = new Map();
    for (const id of [...storeIds, ...learnerIds]) {
      const store = new Store(id, storage, regions, reads, versions, waits);
      const served = this.tiflashIds.includes(id)
        ? tiflashHandlers(store, gc)
        : { ...tikvHandlers(store), ...importHandlers(store, files) };
      this.stores.set(id, new Endpoint(id, 0, served, dispatch, credentials, peerAt));
    }
  }

  static async start(options: EmbeddedOptions = {}): Promise<EmbeddedCluster> {
    const settings = settingsOf(options);
    const storage = await (options.dataDir === undefined ? Storage.temporary() : Storage.open(options.dataDir));
    const cluster = new EmbeddedCluster(storage, settings, options.log ?? SILENT_LOG, options.credentials);
    try {
      if (options.image !== undefined) await cluster.load(options.image);
      for (const store of cluster.stores.values()) await store.start();
      await cluster.pd.start();
      return cluster;
    } catch (error) {
      await cluster.close();
      throw error;
    }
  }

  get regions(): RegionControl {
    return this.regionMap;
  }

  get pdAddress(): string {
    return this.pd.address;
  }

  /** Store ids count from 1. */
  storeAddress(storeId: number): string {
    return this.store(storeId).address;
  }

  /** Closes the store's port. Its regions elect other leaders at once, unless `keepLeaders` leaves them without. */
  stopStore(storeId: number, { keepLeaders = false } = {}): void {
    this.store(storeId).stop();
    this.regionMap.markStore(storeId, 'down');
    if (!keepLeaders) this.regionMap.elect();
  }

  /** Closes the store's port to clients alone: it still leads, and other stores can forward calls to it. */
  isolateStore(storeId: number): void {
    this.store(storeId).stop();
  }

  /** On the port that it had. */
  async startStore(storeId: number): Promise<void> {
    await this.store(storeId).start();
    this.regionMap.markStore(storeId, 'up');
  }

  stopPd(): void {
    this.pd.stop();
  }

  startPd(): Promise<void> {
    return this.pd.start();
  }

  /** Rejects, once all is closed, if any request would have crashed a real TiKV. */
  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    for (const endpoint of [this.pd, ...this.stores.values()]) endpoint.stop();
    this.clock.close();
    await this.storage.close();
    if (this.failure) throw this.failure;
  }

  private async load(image: string): Promise<void> {
    if ((await loadImage(this.storage, this.clock, image)) === 'kept') {
      this.log.info({ image }, 'The data folder began as this image, so it is kept as it is');
    } else for (const region of this.regionMap.list()) this.regionMap.splitIfLarge(region);
  }

  private store(storeId: number): Endpoint {
    const store = this.stores.get(storeId);
    if (!store) throw noSuchStore(storeId);
    return store;
  }

  private async dispatch(call: StoreCall, handle: () => unknown): Promise<unknown> {
    try {
      return await this.faults.intercept(call, handle);
    } catch (error) {
      if (error instanceof StatusRefusal) throw error;
      if (this.closing) throw new StatusRefusal(status.UNAVAILABLE, 'The embedded cluster has closed');
      const message = `The embedded cluster failed on ${call.rpc}: ${messageOf(error)}`;
      this.failure ??= new TiflightError('internal', message, { cause: error });
      this.log.error({ err: error }, message);
      throw new StatusRefusal(status.INTERNAL, message);
    }
  }
}

type Settings = ReturnType<typeof settingsOf>;

function settingsOf(options: EmbeddedOptions) {
  const { stores = DEFAULT_STORES, learners = 0, labels = {}, regionKeys = DEFAULT_REGION_KEYS, pdPort = 0 } = options;
  return {
    stores: wholeNumber('The number of stores', stores, 1, MAX_STORES),
    learners: wholeNumber('The number of learners', learners, 0, MAX_STORES - stores),
    tiflash: wholeNumber('The number of TiFlash stores', options.tiflash ?? 0, 0, MAX_STORES - stores - learners),
    labels,
    regionKeys: wholeNumber('The number of keys in a region', regionKeys, 1, Number.MAX_SAFE_INTEGER),
    pdPort: wholeNumber("PD's port", pdPort, 0, 65_535),
  };
}

function wholeNumber(what: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new TiflightError('invalid', `${what} must be a whole number from ${min} to ${max}, not ${value}`);
}

function clusterIdOf(storage: Storage): bigint {
  const id = storage.load('clusterId') ?? String(randomBytes(8).readBigUInt64BE() >> 1n);
  storage.save('clusterId', id);
  return BigInt(id);
}

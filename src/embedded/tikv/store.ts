import type Long from 'long';
import { type errorpb, kvrpcpb } from '#proto';
import { fromLong, toUint64 } from '../../codec/long.js';
import type { LockWaits } from '../mvcc/lock-waits.js';
import { lockPolicyOf, SnapshotReader } from '../mvcc/reader.js';
import { MAX_TS } from '../mvcc/stamp.js';
import { peerIdOf, peerMessage, regionMessage } from '../pd/region-messages.js';
import type { Region, Regions } from '../pd/regions.js';
import { RegionRefusal } from '../refusals.js';
import type { Storage } from '../storage/storage.js';
import type { DataVersions } from './data-versions.js';

type Context = kvrpcpb.IContext | null | undefined;

/** The latest read's timestamp (TiKV's max_ts). All stores share it, as in TiKV a new leader catches up with it. */
export interface ReadMark {
  latestTs: bigint;
}

/** One TiKV store's view of the shared data. */
export class Store {
  constructor(
    readonly id: number,
    readonly storage: Storage,
    readonly regions: Regions,
    readonly reads: ReadMark,
    readonly versions: DataVersions,
    readonly waits: LockWaits,
  ) {}

  /** The region that a request names, if this store leads it and the request knows its present bounds. */
  admit(context: Context, needsLead = true): Region {
    const regionId = toUint64(fromLong(context?.regionId));
    const storeId = Number(fromLong(context?.peer?.storeId));
    if (storeId !== this.id) {
      const storeNotMatch = { requestStoreId: context?.peer?.storeId, actualStoreId: toUint64(this.id) };
      throw new RegionRefusal({ message: `to store id ${storeId}, mine ${this.id}`, storeNotMatch });
    }
    const region = this.regions.withId(regionId.toNumber());
    if (!region) throw new RegionRefusal({ message: `region ${regionId} is missing`, regionNotFound: { regionId } });
    const error =
      (needsLead ? this.leadError(region) : this.readIndexError(region)) ??
      this.peerError(region, context) ??
      this.epochError(region, context);
    if (error) throw new RegionRefusal(error);
    return region;
  }

  /** A read may also come to a follower or a learner, if it says so. */
  admitRead(context: Context): Region {
    return this.admit(context, !context?.replicaRead);
  }

  reader(context: Context, version: Long): SnapshotReader {
    const ts = fromLong(version);
    if (ts > this.reads.latestTs && ts !== MAX_TS) this.reads.latestTs = ts;
    return new SnapshotReader(
      this.storage,
      ts,
      lockPolicyOf(context),
      context?.isolationLevel === kvrpcpb.IsolationLevel.RCCheckTS,
    );
  }

  private leadError(region: Region): errorpb.IError | undefined {
    if (region.leaderStoreId === this.id) return undefined;
    const leader = this.regions.isDown(region.leaderStoreId) ? null : peerMessage(region, region.leaderStoreId);
    const notLeader = { regionId: toUint64(region.id), leader };
    return { message: `peer is not leader for region ${region.id}`, notLeader };
  }

  /** A replica asks the leader how far it must have come, so it cannot serve without one. */
  private readIndexError(region: Region): errorpb.IError | undefined {
    return this.regions.isDown(region.leaderStoreId) ? this.leadError(region) : undefined;
  }

  private peerError(region: Region, context: Context): errorpb.IError | undefined {
    const asked = fromLong(context?.peer?.id);
    const own = peerIdOf(region, this.id);
    if (Number(asked) === own) return undefined;
    const mismatchPeerId = { requestPeerId: toUint64(asked), storePeerId: toUint64(own) };
    return { message: `mismatch peer id ${asked} != ${own}`, mismatchPeerId };
  }

  /** For an older epoch TiKV also lists what was probably split off, which need not cover the old range. */
  private epochError(region: Region, context: Context): errorpb.IError | undefined {
    const asked = Number(fromLong(context?.regionEpoch?.version));
    if (asked === region.version) return undefined;
    const left = asked < region.version ? this.regions.leftOf(region) : undefined;
    const currentRegions = (left ? [region, left] : [region]).map((one) => regionMessage(one, this.regions));
    return {
      message: `EpochNotMatch: region ${region.id} has version ${region.version}, not ${asked}`,
      epochNotMatch: { currentRegions },
    };
  }
}

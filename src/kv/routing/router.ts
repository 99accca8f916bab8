import { kvrpcpb } from '#proto';
import { toUint64 } from '../../codec/long.js';
import type { ReplicaChoice } from '../../model/read-options.js';
import { countLeading } from '../../model/search.js';
import type { Log } from '../../telemetry/log.js';
import { Backoff } from '../backoff.js';
import { type ClientRpc, NoAnswerError } from '../channel.js';
import { diskFull } from '../errors.js';
import type { Limits } from '../limits.js';
import { isBefore } from './ranges.js';
import type { Region } from './region.js';
import type { RegionCache } from './region-cache.js';
import { type Remedy, remedyFor } from './region-errors.js';
import { ReplicaSelector } from './replica-selector.js';
import type { Target } from './replicas.js';
import type { StoreRequest } from './request-checks.js';
import type { CallOptions, StoreResponse, Stores } from './stores.js';

export interface RoutingOptions {
  /** Reach a store that does not answer us through another one. */
  forwards?: boolean | undefined;
  /** TiKV schedules every request under this resource group. */
  resourceGroup?: string | undefined;
}

export interface RegionCall<Request, Response = never>
  extends Partial<Omit<CallOptions<Response>, 'signal' | 'viaStoreId'>> {
  /** The call goes to the region that holds this key. */
  key: Uint8Array;
  backoff: Backoff;
  /** For a read that need not go to the leader. */
  replicas?: ReplicaChoice | undefined;
  /** The part of the work that lies in the region. It runs for every attempt, since the region may have changed. */
  request(region: Region): Request;
  /** An attempt ran out of time, so the next one should ask for less. */
  onTooSlow?(): void;
}

export interface Answer<Request, Response> {
  /** The region that answered. Only its end tells how far the work has come. */
  region: Region;
  request: Request;
  response: Response;
}

interface Failure {
  remedy: Remedy;
  detail: string;
}

/** TiKV should give up, and say so, before we stop listening. */
const SERVER_SHARE_OF_TIMEOUT = 2 / 3;
const KEYS_PER_REQUEST = 1024;

export function contextFor(region: Region, peer: Target, timeoutMs: number): kvrpcpb.Context.$Properties {
  return {
    regionId: toUint64(region.id),
    regionEpoch: { version: toUint64(region.version), confVer: toUint64(region.confVersion) },
    peer: { id: toUint64(peer.id), storeId: toUint64(peer.storeId) },
    replicaRead: peer.isReplicaRead,
    maxExecutionDurationMs: toUint64(Math.ceil(timeoutMs * SERVER_SHARE_OF_TIMEOUT)),
    requestSource: 'external_tiflight',
  };
}

/** The first of some ascending keys that one request to the region can carry. */
export function keysIn(region: Region, keys: readonly Uint8Array[], from: number): Uint8Array[] {
  const end = countLeading(keys, (key) => isBefore(key, region.end));
  return keys.slice(from, Math.min(end, from + KEYS_PER_REQUEST));
}

/** The one retry loop, for reads and writes alike. Every request that passes through it is safe to repeat. */
export class Router {
  constructor(
    readonly regions: RegionCache,
    private readonly stores: Stores,
    readonly limits: Limits,
    private readonly log: Log,
    readonly options: RoutingOptions = {},
  ) {}

  /** The same regions, stores and limits, with calls that are scheduled under another group. */
  under(resourceGroup: string | undefined): Router {
    if (!resourceGroup) return this;
    return new Router(this.regions, this.stores, this.limits, this.log, { ...this.options, resourceGroup });
  }

  backoff(signal?: AbortSignal): Backoff {
    return new Backoff(this.limits, signal);
  }

  /** Returns the first response without a region error. Key errors are the caller's. */
  async send<Request extends StoreRequest, Response extends StoreResponse>(
    rpc: ClientRpc<Request, Response>,
    call: RegionCall<NoInfer<Request>, NoInfer<Response>>,
  ): Promise<Answer<Request, Response>> {
    const selector = new ReplicaSelector(this.regions, this.stores.directory, call.replicas);
    for (let isRetry = false; ; isRetry = true) {
      const region = await this.regions.locate(call.key, call.backoff);
      const peer = await selector.next(region, call.backoff.signal);
      if (!peer) {
        await call.backoff.pause('regionMiss', `region ${region.id} has no peer that can serve the call`);
        continue;
      }
      const outcome = await this.attempt(rpc, call, region, peer, isRetry);
      if ('response' in outcome) return outcome;
      const detail = `region ${region.id}: ${outcome.detail}`;
      // The store's own message is not logged, since it may quote keys.
      this.log.debug({ rpc: rpc.path, region: String(region.id), cause: outcome.remedy.pause }, 'retrying a call');
      if (outcome.remedy.pause === 'tooSlow') call.onTooSlow?.();
      const mustWait = selector.apply(outcome.remedy, region, peer);
      if (mustWait) await call.backoff.pause(outcome.remedy.pause, detail);
    }
  }

  /** Sends ascending keys region by region, and yields each response with the keys that it is about. */
  async *sendKeys<Request extends StoreRequest, Response extends StoreResponse>(
    rpc: ClientRpc<Request, Response>,
    keys: readonly Uint8Array[],
    fields: NoInfer<Request>,
    signal?: AbortSignal,
  ): AsyncGenerator<{ keys: Uint8Array[]; response: Response }> {
    for (let done = 0; done < keys.length; ) {
      const { region, response } = await this.send(rpc, {
        key: keys[done],
        backoff: this.backoff(signal),
        request: (region) => ({ ...fields, keys: keysIn(region, keys, done) }),
      });
      const sent = keysIn(region, keys, done);
      done += sent.length;
      yield { keys: sent, response };
    }
  }

  private async attempt<Request extends StoreRequest, Response extends StoreResponse>(
    rpc: ClientRpc<Request, Response>,
    call: RegionCall<Request, Response>,
    region: Region,
    peer: Target,
    isRetryRequest: boolean,
  ): Promise<Answer<Request, Response> | Failure> {
    const { backoff, urgent, timeoutMs = this.limits.callTimeoutMs } = call;
    const request = call.request(region);
    const priority = urgent ? kvrpcpb.CommandPri.High : undefined;
    const { resourceGroup: resourceGroupName, forwards } = this.options;
    const scheduling = { priority, resourceControlContext: resourceGroupName ? { resourceGroupName } : null };
    request.context = { ...contextFor(region, peer, timeoutMs), ...scheduling, isRetryRequest, ...request.context };
    const { directory } = this.stores;
    const viaStoreId = this.proxyFor(region, peer);
    try {
      const options = { ...call, timeoutMs, viaStoreId, signal: backoff.signal };
      const response = await this.stores.call(peer.storeId, rpc, request, options);
      directory.noteAnswer(viaStoreId ?? peer.storeId);
      const error = response.regionError;
      // Waiting would only keep the locks in place. TiKV still takes the calls that end a transaction.
      if (error?.diskFull && request.mutations) throw diskFull(region.id, error.message);
      const leaderId = peer.isReplicaRead ? (region.leaderStoreId ?? 0n) : peer.storeId;
      if (error) return { remedy: remedyFor(error, leaderId), detail: error.message || JSON.stringify(error) };
      if (!peer.isReplicaRead) region.leaderStoreId = peer.storeId;
      return { region, request, response };
    } catch (error) {
      if (!(error instanceof NoAnswerError)) throw error;
      if (error.timedOut) {
        backoff.chargeTimeout();
        call.onTooSlow?.();
      }
      const canForward = forwards && !directory.isSilent(peer.storeId);
      directory.noteSilence(peer.storeId);
      directory.refresh();
      return { remedy: { action: canForward ? 'resend' : 'next-peer', pause: 'store' }, detail: error.message };
    }
  }

  /** Another voter's store, if the target is out of our reach. It is drawn by lot, since it may be down too. */
  private proxyFor(region: Region, target: Target): bigint | undefined {
    const { directory } = this.stores;
    if (!this.options.forwards || !directory.isSilent(target.storeId)) return undefined;
    const others = region.peers.filter(({ storeId }) => !directory.isSilent(storeId));
    return others[Math.floor(Math.random() * others.length)]?.storeId;
  }
}

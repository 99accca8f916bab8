import { health } from '#proto';
import { messageOf } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { abortable } from '../../util/abort.js';
import { type Channel, type Channels, NoAnswerError } from '../channel.js';
import type { Limits } from '../limits.js';
import type { PdClient, StoreInfo } from '../pd/client.js';
import { HEALTH_CHECK } from '../protocol.js';

const PROBE_MS = 1000;
/** Labels and addresses change without any call failing. */
const LIST_AGE_MS = 60_000;

/** Where the stores are, and which of them have stopped answering. */
export class StoreDirectory {
  private stores = new Map<bigint, StoreInfo>();
  private loadedAtMs = 0;
  private loading: Promise<void> | undefined;
  /** When each silent store is next probed. */
  private readonly silent = new Map<bigint, number>();

  constructor(
    private readonly pd: Pick<PdClient, 'stores'>,
    private readonly channels: Channels,
    private readonly limits: Pick<Limits, 'largestReplyBytes'>,
    private readonly log: Log,
  ) {}

  /** Asks PD only if one of `ids` is unknown. A store that PD does not list either is left out. */
  async including(ids: readonly bigint[], signal?: AbortSignal): Promise<ReadonlyMap<bigint, StoreInfo>> {
    if (ids.some((id) => !this.stores.has(id))) await abortable(this.load(), signal);
    else if (performance.now() - this.loadedAtMs > LIST_AGE_MS) this.refresh();
    return this.stores;
  }

  async addressOf(storeId: bigint, signal?: AbortSignal): Promise<string> {
    const address = (await this.including([storeId], signal)).get(storeId)?.address;
    if (!address) throw new NoAnswerError(`store ${storeId}`, 'PD does not list it');
    return address;
  }

  async channelTo(storeId: bigint, signal?: AbortSignal): Promise<Channel> {
    return this.channels.to(await this.addressOf(storeId, signal), this.limits.largestReplyBytes);
  }

  /** Drops the connection, in case the address now leads to another store. */
  disconnect(storeId: bigint): void {
    const store = this.stores.get(storeId);
    if (store) this.channels.to(store.address, this.limits.largestReplyBytes).reset();
  }

  /** A store may have moved. Calls keep to the known addresses meanwhile, so that they do not depend on PD. */
  refresh(): void {
    this.load().catch((error) => this.log.debug({ error: messageOf(error) }, 'could not list the stores'));
  }

  noteSilence(storeId: bigint): void {
    this.silent.set(storeId, performance.now() + PROBE_MS);
  }

  noteAnswer(storeId: bigint): void {
    this.silent.delete(storeId);
  }

  /** True from a call without an answer until the store answers again. Asking is what keeps the probes going. */
  isSilent(storeId: bigint): boolean {
    const probeAtMs = this.silent.get(storeId);
    if (probeAtMs === undefined) return false;
    if (probeAtMs <= performance.now()) {
      this.noteSilence(storeId);
      this.probe(storeId).catch((error) => this.log.debug({ error: messageOf(error) }, 'a store is still silent'));
    }
    return true;
  }

  private async probe(storeId: bigint): Promise<void> {
    const { path, request, response } = HEALTH_CHECK;
    const channel = await this.channelTo(storeId);
    const { status } = response.decode(await channel.call(path, request.encode({}).finish(), PROBE_MS));
    if (status === health.HealthCheckResponse.ServingStatus.SERVING) this.noteAnswer(storeId);
  }

  private load(): Promise<void> {
    this.loading ??= this.pd
      .stores()
      .then((stores) => {
        this.stores = new Map(stores.map((store) => [store.id, store]));
        this.loadedAtMs = performance.now();
      })
      .finally(() => {
        this.loading = undefined;
      });
    return this.loading;
  }
}

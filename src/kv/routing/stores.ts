import type { errorpb } from '#proto';
import { observeStoreCall } from '../../telemetry/store-calls.js';
import { throwIfAborted } from '../../util/abort.js';
import { Semaphore } from '../../util/semaphore.js';
import type { ClientRpc, Streamed } from '../channel.js';
import type { Limits } from '../limits.js';
import { Throttle } from '../throttle.js';
import { checkRequest, type StoreRequest } from './request-checks.js';
import type { StoreDirectory } from './store-directory.js';
import { WriteWindow } from './write-window.js';

export interface StoreResponse {
  regionError?: errorpb.Error.$Properties | null;
}

export interface CallOptions<Response> {
  timeoutMs: number;
  signal?: AbortSignal;
  /** The size expected of the response. */
  responseBytes?: number;
  /** Asked when a reply's length is known. If it says no, the call fails with `ReplyDeclinedError`. */
  acceptsReply?(bytes: number): boolean;
  /** Goes ahead of the limits on calls in flight. For the few small calls that keep a transaction alive or end it. */
  urgent?: boolean;
  /** It may wait for a lock. It takes no share of the limits, which the lock's holder may need in order to finish. */
  waitsInStore?: boolean;
  /** Once sent, the call is awaited in spite of the signal, so that the caller knows what it did. */
  uninterruptible?: boolean;
  /** The store that forwards the call. */
  viaStoreId?: bigint | undefined;
  /** For an RPC with many responses: how much of them to take, and how they become one. */
  stream?: { enoughBytes: number; join(streamed: Streamed): Response } | undefined;
}

/** Smaller calls count by number alone, so that a point read does not queue behind pages. */
const BULK_BYTES = 16 * 1024;

/** The calls of one statement, on all its endpoints, carry one timestamp. */
const ownerOf = ({ startTs, version, startVersion }: StoreRequest): string =>
  String(startTs ?? version ?? startVersion);

/** Small calls count against a cap, but do not wait for it. */
async function pace(throttle: Throttle, bytes: number, signal: AbortSignal | undefined): Promise<void> {
  if (bytes < BULK_BYTES) throttle.charge(bytes);
  else await throttle.pass(bytes, signal);
}

/** The one way to a store. Every request is checked here, and counts against the limits while it is in flight. */
export class Stores {
  private readonly calls: Semaphore;
  private readonly bytes: Semaphore;
  private readonly reads: Throttle;
  private readonly writes: Throttle;
  private readonly writeWindows = new Map<bigint, WriteWindow>();

  constructor(
    readonly directory: StoreDirectory,
    private readonly limits: Limits,
  ) {
    this.calls = new Semaphore(limits.callsInFlight);
    this.bytes = new Semaphore(limits.bytesInFlight);
    this.reads = new Throttle(limits.readBytesPerSecond);
    this.writes = new Throttle(limits.writeBytesPerSecond);
  }

  async call<Request extends StoreRequest, Response extends StoreResponse>(
    storeId: bigint,
    rpc: ClientRpc<Request, Response>,
    request: Request,
    options: CallOptions<Response>,
  ): Promise<Response> {
    const { timeoutMs, signal, responseBytes = 0, urgent, uninterruptible, viaStoreId, stream } = options;
    checkRequest(rpc.path, request);
    const encoded = rpc.request.encode(request).finish();
    const channel = await this.directory.channelTo(viaStoreId ?? storeId, signal);
    const forwardTo = viaStoreId === undefined ? undefined : await this.directory.addressOf(storeId, signal);
    let receivedBytes = 0;
    const send = async () => {
      throwIfAborted(signal);
      if (stream) {
        const streamed = await channel.collect(rpc.path, encoded, timeoutMs, stream.enoughBytes, signal);
        receivedBytes = streamed.messages.reduce((sum, { length }) => sum + length, 0);
        return stream.join(streamed);
      }
      const reply = await channel.call(
        rpc.path,
        encoded,
        timeoutMs,
        uninterruptible ? undefined : signal,
        forwardTo,
        options.acceptsReply,
      );
      receivedBytes = reply.length;
      return rpc.response.decode(reply);
    };
    if (urgent || options.waitsInStore) return send();
    const size = encoded.length + responseBytes;
    const bulk = size < BULK_BYTES ? 0 : size;
    const owner = ownerOf(request);
    const queue = () => this.bytes.run(bulk, signal, () => this.calls.run(1, signal, send, owner), owner);
    if (request.mutations) {
      await pace(this.writes, encoded.length, signal);
      // The store's own window comes first, so that waiting for a busy store takes nothing from the others.
      return bulk > 0 ? this.writeWindowOf(storeId).run(bulk, signal, queue) : queue();
    }
    const response = await queue();
    await pace(this.reads, receivedBytes, signal);
    return response;
  }

  /** Waits until the cap on writes lets these bytes of a stream pass. */
  paceWrite(bytes: number, signal: AbortSignal): Promise<void> {
    return pace(this.writes, bytes, signal);
  }

  /** A stream's messages, as they are asked for. It counts as a call only while one is awaited. */
  async *follow(storeId: bigint, path: string, request: Uint8Array, { timeoutMs, signal }: CallOptions<never>) {
    const channel = await this.directory.channelTo(storeId, signal);
    const messages = channel.follow(path, request, timeoutMs, signal);
    const next = () => observeStoreCall(path, channel.address, () => messages.next());
    try {
      for (;;) {
        const { done, value } = await this.calls.run(1, signal, next, path);
        if (done) return;
        await pace(this.reads, value.length, signal);
        yield value;
      }
    } finally {
      await messages.return();
    }
  }

  private writeWindowOf(storeId: bigint): WriteWindow {
    const window = this.writeWindows.get(storeId) ?? new WriteWindow(this.limits.storeWriteBytes);
    this.writeWindows.set(storeId, window);
    return window;
  }
}
